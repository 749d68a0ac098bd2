rollmark_layer(envs
  EXCEPT internal/engine_math.cc  # A library of its own: see cmake/mujoco.cmake.
  PUBLIC rollmark::framework rollmark_mujoco
  PRIVATE PNG::PNG ${CMAKE_DL_LIBS})
