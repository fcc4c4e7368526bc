preflash_module(graph)
preflash_module_tests(graph preflash::graph rapidcheck Boost::headers)
