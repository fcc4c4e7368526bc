# Programs written against the first release. They are never edited: each later release must build
# them, and they must still get these results.
cmake_minimum_required(VERSION 3.25)
project(released_programs CXX)
find_package(preflash 0.1 REQUIRED)
enable_testing()

# released(TARGET HEADER...): builds TARGET.cpp, and each header on its own, against that target alone.
function(released target)
  add_executable(${target}_program ${target}.cpp)
  foreach(header IN LISTS ARGN)
    file(CONFIGURE OUTPUT ${target}_${header}.cpp CONTENT "#include <preflash/${target}/${header}.hpp>\n")
    target_sources(${target}_program PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/${target}_${header}.cpp)
  endforeach()
  target_link_libraries(${target}_program PRIVATE preflash::${target})
  add_test(NAME ${target} COMMAND ${target}_program
           WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/../format1/designs)
endfunction()

released(design design controller error)
released(properties kernel verify)
released(reference analysis controller law linear_system plant simulator synthesis)
released(fixedpoint q)
released(dspic_model engine event family registers)

add_test(NAME program COMMAND preflash::preflash --version)
preflash_add_test(../format1/designs/buck_assembly.toml NAME gate ARGS --only cycles)
