rollmark_layer(agents
  PUBLIC rollmark::framework
  PRIVATE rollmark_mujoco)  # The engine for mju_boxQP alone.
rollmark_keep_unfused(numerics/cma_es.cc)
rollmark_apart(numerics/product_avx512.cc OPTIONS -mavx512f)
