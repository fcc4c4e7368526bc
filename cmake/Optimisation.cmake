# Most of a build's time goes to optimising, and most of a run's to a fifth of the code. So code is
#   hot:  as the build type says. This is all that is not named below.
#   warm: it runs in every check, but not in every sample. Clang's -Oz, with its quick choice of
#         instructions, takes half the time.
#   cool: it runs once for a design, as the assembler does. Clang's -O0 takes a quarter.
#   cold: it reads a command or writes a report. These modules call preflash_cold_code.
# g++ gains too little from less optimisation for warm and cool code to be worth it.

set(preflash_warm_code
  design/src/ dspic_model/src/lift/ firmware/src/ loop/src/ properties/src/
  reference/src/control/law reference/src/measured/ reference/src/synthesis/)
set(preflash_cool_code
  c_frontend/src/ "dspic_model/src/(assembler|elf|isa|source)/" fixedpoint/src/
  properties/src/checks/periodic/ properties/src/mutation/ properties/src/proofs/
  properties/src/repair/ properties/src/requirements/ properties/src/runner/)
# Within those. `perf record` of `verify` on the examples shows what belongs here.
set(preflash_hot_code
  c_frontend/src/lift/ c_frontend/src/run/ fixedpoint/src/realise/runner
  loop/src/batched/ loop/src/closed_loop loop/src/model loop/src/oscillation
  loop/src/periodic/response loop/src/periodic/steady loop/src/plant_model
  properties/src/generators/ properties/src/law/exploration
  properties/src/sweep/)
# The dsPIC model relies on `flatten`, which clang applies to one level of calls only. Without more
# inlining there, `verify` takes a quarter longer than with g++.
set(preflash_flattened_code "dspic_model/src/(core|engine)/")

# It has no effect on a build that is not optimised anyway.
function(preflash_lower_optimisation result clang_flag other_flag)
  string(TOUPPER "${CMAKE_BUILD_TYPE}" type)
  set(flag "$<IF:$<CXX_COMPILER_ID:Clang>,${clang_flag},${other_flag}>")
  if("${CMAKE_CXX_FLAGS} ${CMAKE_CXX_FLAGS_${type}}" MATCHES "-O0")
    set(flag "")
  endif()
  set(${result} "$<$<NOT:$<CONFIG:Debug>>:${flag}>" PARENT_SCOPE)
endfunction()

function(preflash_cold_code target)
  set(flag -Og)
  if(PREFLASH_UNITY)
    preflash_lower_optimisation(flag -O0 -Og)
  endif()
  target_compile_options(${target} PRIVATE ${flag})
endfunction()

# Makes units of a module's hot files and of its warm ones. Arguments after the target are its files.
function(preflash_group_by_heat target)
  if(NOT PREFLASH_UNITY)
    return()
  endif()
  preflash_lower_optimisation(warm_flag "-Oz$<SEMICOLON>-mllvm$<SEMICOLON>-fast-isel" "")
  preflash_lower_optimisation(cool_flag -O0 "")
  foreach(heat IN ITEMS hot warm cool)
    list(JOIN preflash_${heat}_code "|" ${heat})
    set(${heat}_files 0)
  endforeach()
  get_target_property(files_in_unit ${target} UNITY_BUILD_BATCH_SIZE)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  foreach(source IN LISTS ARGN)
    cmake_path(ABSOLUTE_PATH source)
    cmake_path(RELATIVE_PATH source BASE_DIRECTORY ${PROJECT_SOURCE_DIR} OUTPUT_VARIABLE path)
    set(group hot)
    set(flags "")
    if(path MATCHES "^${preflash_flattened_code}")
      set(group flattened)
      set(flags "$<$<CXX_COMPILER_ID:Clang>:-mllvm;-inline-threshold=6000>")
    elseif(path MATCHES "^(${warm}|${cool}).*cpp$" AND NOT path MATCHES "^(${hot})")
      set(heat warm)
      if(path MATCHES "^(${cool})")
        set(heat cool)
      endif()
      math(EXPR unit "${${heat}_files} / ${files_in_unit}")
      math(EXPR ${heat}_files "${${heat}_files} + 1")
      set(group ${heat}_${unit})
      set(flags "${${heat}_flag}")
    endif()
    set_source_files_properties(
      ${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/${target}.dir/Unity/unity_${group}_cxx.cxx
      PROPERTIES COMPILE_OPTIONS "${flags}")
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

# Every unit reads much the same standard headers, which is a tenth of the build. One precompiled
# copy serves all levels of optimisation, which clang has to be told. It hides a missing #include,
# and other tools cannot read it, so only scripts/preflash asks for it.
function(preflash_use_prelude target)
  if(NOT PREFLASH_PRELUDE OR NOT CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    return()
  endif()
  if(NOT TARGET preflash_prelude)
    file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/prelude.cpp CONTENT "")
    add_library(preflash_prelude OBJECT ${PROJECT_BINARY_DIR}/prelude.cpp)
    target_link_libraries(preflash_prelude PRIVATE fmt::fmt)
    preflash_compile_options(preflash_prelude)
    target_precompile_headers(preflash_prelude PRIVATE <fmt/format.h> <algorithm> <array> <cmath>
      <complex> <deque> <filesystem> <functional> <map> <memory> <numeric> <optional> <set> <span>
      <stdexcept> <string> <vector>)
  endif()
  target_precompile_headers(${target} REUSE_FROM preflash_prelude)
  target_compile_options(${target} PRIVATE "SHELL:-Xclang -fno-validate-pch")
endfunction()

# Of the copies of an inline function or a template, the linker keeps the first that it meets. That
# would be the program's own cold one, so the given modules' objects go before it.
function(preflash_link_hot_code_first program)
  if(NOT PREFLASH_UNITY)
    return()
  endif()
  foreach(heat IN ITEMS "hot|flattened" warm)
    foreach(module IN LISTS ARGN)
      target_sources(${program} PRIVATE
        "$<FILTER:$<TARGET_OBJECTS:preflash_${module}>,INCLUDE,unity_(${heat})_>")
    endforeach()
  endforeach()
endfunction()
