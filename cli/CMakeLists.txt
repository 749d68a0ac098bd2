rollmark_layer(cli
  SOURCES
    bench.cc board.cc check.cc command_line.cc describe.cc linearize.cc new_agent.cc own_task.cc
    rollout.cc run.cc tune.cc verify.cc
  PUBLIC rollmark::leaderboards
  PRIVATE CLI11::CLI11)

# A new plugin gets its own copy of the headers, and so builds without rollmark.
set(headers framework/plugin)
rollmark_embed(cli TemplateFiles rollmark/cli/embedded.h
  FOLDER templates PATTERNS *.c *.cc *.py *.txt
  FILES c/include/rollmark/${headers}/abi.h=${PROJECT_SOURCE_DIR}/${headers}/abi.h
        c++/include/rollmark/${headers}/abi.h=${PROJECT_SOURCE_DIR}/${headers}/abi.h
        c++/include/rollmark/${headers}/plugin.h=${PROJECT_SOURCE_DIR}/${headers}/plugin.h)

# Compiled without the instruction set that it asks about.
add_library(rollmark_processor_check OBJECT processor_check.cc)

add_executable(rollmark main.cc)
target_link_libraries(rollmark PRIVATE rollmark_shared)
