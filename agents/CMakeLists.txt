file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
rollmark_layer(agents
  SOURCES ${sources}
  PUBLIC rollmark::framework
  PRIVATE ${SLEEF_LIBRARY} rollmark_mujoco)  # The engine for mju_boxQP alone.
rollmark_keep_unfused(numerics/cma_es.cc)
