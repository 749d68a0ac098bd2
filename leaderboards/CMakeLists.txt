rollmark_layer(leaderboards
  LIGHT "batch/|export/|replay/|report/|results/|run/|tools/|board/(board|tables|quoted|paper_table)"
  TOGETHER "batch|board|report|results" "export|replay|run|tools"
  PUBLIC rollmark::tasks rollmark::agents
  PRIVATE ZLIB::ZLIB)
rollmark_embed(leaderboards ReportFiles rollmark/leaderboards/report/embedded.h
               FOLDER report PATTERNS page.* FILES chart.min.js=${ROLLMARK_CHART_JS}
               methods.json=${CMAKE_CURRENT_SOURCE_DIR}/quoted/methods.json
               returns.csv=${CMAKE_CURRENT_SOURCE_DIR}/quoted/returns.csv)
rollmark_embed(leaderboards ReplayFiles rollmark/leaderboards/replay/embedded.h
               FOLDER replay/page PATTERNS *.* FILES three.min.js=${ROLLMARK_THREE_JS}/three.min.js
               OrbitControls.js=${ROLLMARK_THREE_JS}/examples/js/controls/OrbitControls.js)
rollmark_embed(leaderboards HeaderParts rollmark/leaderboards/export/header_parts.h
               FOLDER export/c PATTERNS *.in)
rollmark_apart(results/machine.cc OPTIONS -DROLLMARK_VERSION="${PROJECT_VERSION}")
rollmark_fuzzed(board/field.cc board/score_table.cc board/paper_table.cc board/scored_run.cc run/entry.cc results/result_file.cc
                results/result_reader.cc results/controls_file.cc)
