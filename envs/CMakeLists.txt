rollmark_layer(envs
  SOURCES engine.cc finite_world.cc model.cc mujoco_plant.cc
  PUBLIC rollmark::framework rollmark_mujoco
  PRIVATE ${CMAKE_DL_LIBS})
