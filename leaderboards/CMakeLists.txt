rollmark_layer(leaderboards
  SOURCES calibration.cc entry.cc evaluation.cc machine.cc result_file.cc run.cc table.cc task_check.cc
          trajectory_file.cc
  PUBLIC rollmark::tasks rollmark::agents)
set_source_files_properties(machine.cc PROPERTIES
  COMPILE_DEFINITIONS ROLLMARK_VERSION="${PROJECT_VERSION}")
