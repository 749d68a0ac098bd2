rollmark_layer(leaderboards
  SOURCES evaluation.cc machine.cc result_file.cc run.cc table.cc
  PUBLIC rollmark::tasks rollmark::agents)
set_source_files_properties(machine.cc PROPERTIES
  COMPILE_DEFINITIONS ROLLMARK_VERSION="${PROJECT_VERSION}")
