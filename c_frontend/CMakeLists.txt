preflash_module(c_frontend)
target_link_libraries(preflash_c_frontend
  PUBLIC preflash::graph preflash::dspic_model PRIVATE Threads::Threads)
file(GLOB supplied_files CONFIGURE_DEPENDS src/compiler/supplied/*)
preflash_embed(preflash_c_frontend ${supplied_files})

preflash_module_tests(c_frontend preflash::c_frontend Boost::headers)
