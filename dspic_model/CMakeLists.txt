preflash_module(dspic_model)
target_link_libraries(preflash_dspic_model
  PUBLIC preflash::graph PRIVATE preflash::text PkgConfig::preflash_elf)

preflash_module_tests(dspic_model preflash::dspic_model preflash::text rapidcheck Boost::headers
  nlohmann_json::nlohmann_json)

if(PREFLASH_FUZZ)
  file(GLOB harnesses CONFIGURE_DEPENDS fuzz/*_fuzz.cpp)
  foreach(harness IN LISTS harnesses)
    cmake_path(GET harness STEM name)
    add_executable(${name} ${harness})
    target_include_directories(${name} PRIVATE src tests)
    target_link_libraries(${name} PRIVATE preflash::dspic_model fmt::fmt)
    target_link_options(${name} PRIVATE -fsanitize=fuzzer)
    preflash_compile_options(${name})
  endforeach()
endif()
