file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
rollmark_layer(agents
  SOURCES ${sources}
  PUBLIC rollmark::framework
  PRIVATE rollmark_mujoco)  # The engine for mju_boxQP alone.
rollmark_keep_unfused(numerics/cma_es.cc)
set_source_files_properties(numerics/product_avx512.cc PROPERTIES COMPILE_OPTIONS -mavx512f)
