preflash_module(batch)
set_source_files_properties(src/execute.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(preflash_batch
  PUBLIC preflash::graph PRIVATE preflash::prover PkgConfig::preflash_hwy)
preflash_module_tests(batch preflash::batch rapidcheck)
