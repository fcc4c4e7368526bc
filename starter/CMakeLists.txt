preflash_module(starter)
target_link_libraries(preflash_starter PRIVATE preflash::firmware preflash::c_frontend pugixml::pugixml)
preflash_cold_code(preflash_starter)
preflash_module_tests(starter preflash::starter preflash::loop)
