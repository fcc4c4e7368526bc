# The shape that every module shares: include/preflash/<module>/, src/ and tests/.

function(preflash_compile_options target)
  set_target_properties(${target} PROPERTIES
    C_STANDARD 99 CXX_STANDARD 20 CXX_EXTENSIONS OFF POSITION_INDEPENDENT_CODE ON
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  # No fused multiply-add: results must not depend on the instruction set.
  target_compile_options(${target} PRIVATE -ffp-contract=off -Wall -Wextra
    $<$<BOOL:${PREFLASH_WERROR}>:-Werror>)
  # Checking format strings takes a tenth of the build's time, so it comes with the strict build.
  target_compile_definitions(${target} PRIVATE $<$<NOT:$<BOOL:${PREFLASH_WERROR}>>:FMT_CONSTEVAL=>)
  # Large units halve the build's time. At this size the largest module still fills two cores.
  set_target_properties(${target} PROPERTIES
    UNITY_BUILD ${PREFLASH_UNITY} UNITY_BUILD_BATCH_SIZE 52)
endfunction()

function(preflash_strict_warnings target)
  target_compile_options(${target} PRIVATE -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion
    -Wcast-qual -Wformat=2 $<$<COMPILE_LANGUAGE:CXX>:-Wold-style-cast -Wnon-virtual-dtor>)
endfunction()

# Builds src/ as preflash::<name>.
function(preflash_module name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
  add_library(preflash_${name} STATIC ${sources} ${ARGN})
  add_library(preflash::${name} ALIAS preflash_${name})
  set_target_properties(preflash_${name} PROPERTIES EXPORT_NAME ${name})
  target_compile_features(preflash_${name} PUBLIC cxx_std_20)
  target_include_directories(preflash_${name}
    PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
    PRIVATE src)
  target_link_libraries(preflash_${name} PRIVATE fmt::fmt)
  preflash_compile_options(preflash_${name})
  preflash_strict_warnings(preflash_${name})
  if(NOT ARGN MATCHES "\\.c(;|$)")
    preflash_use_prelude(preflash_${name})
  endif()
  preflash_group_by_heat(preflash_${name} ${sources} ${ARGN})
endfunction()

# Builds tests/ as <name>_tests. Further arguments are libraries to link.
function(preflash_module_tests name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS tests/*_test.cpp)
  if(NOT PREFLASH_TESTS OR NOT sources)
    return()
  endif()
  add_executable(${name}_tests ${sources})
  target_include_directories(${name}_tests PRIVATE src tests ${PROJECT_SOURCE_DIR})
  target_link_libraries(${name}_tests PRIVATE ${ARGN} fmt::fmt GTest::gmock GTest::gtest_main)
  target_compile_definitions(${name}_tests PRIVATE PREFLASH_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  preflash_compile_options(${name}_tests)
  # Optimising test bodies costs more time than it saves.
  target_compile_options(${name}_tests PRIVATE -O0 -Wno-missing-field-initializers)
  gtest_discover_tests(${name}_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
    PROPERTIES LABELS ${name} TIMEOUT 600)
endfunction()

# Makes text files available to the target as `#include "embedded/<file name>.inc"`, a string
# literal, so that the installed program needs no data folder.
function(preflash_embed target)
  foreach(file IN LISTS ARGN)
    cmake_path(ABSOLUTE_PATH file)
    cmake_path(GET file FILENAME name)
    file(READ ${file} text)
    file(CONFIGURE OUTPUT ${CMAKE_CURRENT_BINARY_DIR}/generated/embedded/${name}.inc
         CONTENT "R\"embedded(@text@)embedded\"\n" @ONLY)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
  endforeach()
  target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
  target_compile_options(${target} PRIVATE -Wno-overlength-strings)
endfunction()
