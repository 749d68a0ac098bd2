rollmark_layer(cli
  SOURCES command_line.cc describe.cc linearize.cc own_task.cc progress.cc rollout.cc run.cc
  PUBLIC rollmark::leaderboards
  PRIVATE CLI11::CLI11)

# Compiled without the instruction set that it asks about.
add_library(rollmark_processor_check OBJECT processor_check.cc)

add_executable(rollmark main.cc)
target_link_libraries(rollmark PRIVATE rollmark_processor_check rollmark::cli)
