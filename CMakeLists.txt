cmake_minimum_required(VERSION 3.25)
project(preflash VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Verifies fixed-point dsPIC control code before it is flashed")

option(PREFLASH_TESTS "Build the tests (needs GoogleTest)" ${PROJECT_IS_TOP_LEVEL})
option(PREFLASH_BENCH "Build the benchmarks (needs Google Benchmark)" ${PROJECT_IS_TOP_LEVEL})
option(PREFLASH_INSTALL "Add the rules for cmake --install and CPack" ${PROJECT_IS_TOP_LEVEL})
option(PREFLASH_FUZZ "Build the libFuzzer harnesses (needs clang)" OFF)
option(PREFLASH_WERROR "Treat compiler warnings as errors" OFF)
option(PREFLASH_UNITY "Compile many files as one unit" ON)
option(PREFLASH_PRELUDE "With clang, precompile the standard headers" OFF)

# Unoptimised, the checks take many times as long. This reaches no project that includes us.
get_property(multi_config GLOBAL PROPERTY GENERATOR_IS_MULTI_CONFIG)
if(NOT CMAKE_BUILD_TYPE AND NOT multi_config)
  string(PREPEND CMAKE_C_FLAGS "-O2 ")
  string(PREPEND CMAKE_CXX_FLAGS "-O2 ")
endif()

include(cmake/Modules.cmake)
include(cmake/Optimisation.cmake)
include(cmake/Dependencies.cmake)
include(cmake/AddTest.cmake)

if(PREFLASH_TESTS)
  enable_testing()
  find_package(GTest REQUIRED)
  include(GoogleTest)
endif()

# In order: each may use only those before it.
set(preflash_libraries text graph reference fixedpoint dspic_model c_frontend prover batch design firmware
  loop properties)
foreach(module IN LISTS preflash_libraries ITEMS starter report cli)
  add_subdirectory(${module})
endforeach()
preflash_link_hot_code_first(preflash ${preflash_libraries})
if(PREFLASH_BENCH)
  add_subdirectory(bench)
endif()
if(PREFLASH_INSTALL)
  include(cmake/Package.cmake)
endif()
