preflash_module(loop)
target_link_libraries(preflash_loop
  PUBLIC preflash::firmware preflash::reference preflash::batch
  PRIVATE preflash::fixedpoint preflash::prover)
preflash_module_tests(loop preflash::loop preflash::fixedpoint rapidcheck
  nlohmann_json::nlohmann_json)
