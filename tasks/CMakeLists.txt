# The built-in tasks are compiled in, so that they work from any folder, installed or not.
set(root ${CMAKE_CURRENT_SOURCE_DIR}/builtin)
file(GLOB_RECURSE names CONFIGURE_DEPENDS RELATIVE ${root} builtin/*.json builtin/*.xml builtin/*.py)
list(TRANSFORM names PREPEND ${root}/ OUTPUT_VARIABLE paths)
add_custom_command(OUTPUT embedded.cc
  COMMAND ${CMAKE_COMMAND} -DROOT=${root} "-DFILES=${names}" -DOUTPUT=embedded.cc
          -P ${PROJECT_SOURCE_DIR}/cmake/embed.cmake
  DEPENDS ${paths} ${PROJECT_SOURCE_DIR}/cmake/embed.cmake
  COMMENT "Embedding the built-in tasks"
  VERBATIM)

rollmark_layer(tasks
  SOURCES
    assets.cc catalog.cc cost_file.cc gym.cc json_file.cc mdp_file.cc model_file.cc residuals.cc
    robot_file.cc task.cc task_template.cc
    ${CMAKE_CURRENT_BINARY_DIR}/embedded.cc
  PUBLIC rollmark::envs nlohmann_json::nlohmann_json)
