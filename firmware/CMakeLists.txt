preflash_module(firmware)
target_link_libraries(preflash_firmware PUBLIC preflash::design preflash::dspic_model
  PRIVATE preflash::c_frontend)
preflash_module_tests(firmware preflash::firmware)
