file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
rollmark_layer(agents
  SOURCES ${sources}
  PUBLIC rollmark::framework
  PRIVATE rollmark_mujoco)  # For mju_boxQP alone.
