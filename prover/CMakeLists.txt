preflash_module(prover)
target_link_libraries(preflash_prover PUBLIC preflash::graph PRIVATE PkgConfig::preflash_z3)
preflash_module_tests(prover preflash::prover rapidcheck nlohmann_json::nlohmann_json)
