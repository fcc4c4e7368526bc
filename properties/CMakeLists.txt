preflash_module(properties)
target_link_libraries(preflash_properties
  PUBLIC preflash::loop PRIVATE preflash::prover rapidcheck Threads::Threads)
preflash_module_tests(properties preflash::properties preflash::fixedpoint preflash::prover
  rapidcheck nlohmann_json::nlohmann_json)
