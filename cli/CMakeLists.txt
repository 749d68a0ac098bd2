rollmark_layer(cli TOGETHER ".|commands|internal"
  LIGHT .
  EXCEPT main.cc internal/processor_check.cc templates/
  PUBLIC rollmark::leaderboards
  PRIVATE CLI11::CLI11)

# A new plugin gets its own copy of the headers, and so builds without rollmark.
set(headers framework/plugin)
rollmark_embed(cli TemplateFiles rollmark/cli/commands/embedded.h
  FOLDER templates PATTERNS *.c *.cc *.py *.txt
  FILES python/ilqr.py=${PROJECT_SOURCE_DIR}/examples/ilqr.py
        python/mppi.py=${PROJECT_SOURCE_DIR}/examples/mppi.py
        c/include/rollmark/${headers}/abi.h=${PROJECT_SOURCE_DIR}/${headers}/abi.h
        c++/include/rollmark/${headers}/abi.h=${PROJECT_SOURCE_DIR}/${headers}/abi.h
        c++/include/rollmark/${headers}/plugin.h=${PROJECT_SOURCE_DIR}/${headers}/plugin.h)

# Compiled without the instruction set that it asks about.
add_library(rollmark_processor_check OBJECT internal/processor_check.cc)

add_executable(rollmark main.cc)
target_link_libraries(rollmark PRIVATE rollmark_shared)
