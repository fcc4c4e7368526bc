// Every plant: PREFLASH_PLANT(x) stands for describe_x() in x.cpp.
PREFLASH_PLANT(buck)
PREFLASH_PLANT(boost)
PREFLASH_PLANT(buck_boost)
PREFLASH_PLANT(rl_load)
PREFLASH_PLANT(transfer_function)
PREFLASH_PLANT(state_space)
