preflash_module(design)
target_link_libraries(preflash_design PUBLIC preflash::text preflash::reference)
target_include_directories(preflash_design SYSTEM PRIVATE
  $<TARGET_PROPERTY:tomlplusplus::tomlplusplus,INTERFACE_INCLUDE_DIRECTORIES>)
preflash_module_tests(design preflash::design)

if(PREFLASH_FUZZ)
  add_executable(expression_fuzz fuzz/expression_fuzz.cpp)
  target_link_libraries(expression_fuzz PRIVATE preflash::design)
  target_link_options(expression_fuzz PRIVATE -fsanitize=fuzzer)
  preflash_compile_options(expression_fuzz)
endif()
