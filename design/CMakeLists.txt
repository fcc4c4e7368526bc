preflash_module(design)
target_link_libraries(preflash_design PUBLIC preflash::text preflash::reference)
target_include_directories(preflash_design SYSTEM PRIVATE
  $<TARGET_PROPERTY:tomlplusplus::tomlplusplus,INTERFACE_INCLUDE_DIRECTORIES>)
preflash_module_tests(design preflash::design)
