preflash_module(text)
preflash_module_tests(text preflash::text)
