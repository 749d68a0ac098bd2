rollmark_layer(agents
  TOGETHER "lq|trajectory" ".|dp|tabular|policies|planning" "search|path_integral|neural"
  PUBLIC rollmark::framework
  PRIVATE rollmark_mujoco)  # The engine for mju_boxQP alone.
rollmark_keep_unfused(numerics/cma_es.cc)
rollmark_apart(numerics/product_avx512.cc OPTIONS -mavx512f)
