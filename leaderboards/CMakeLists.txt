file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
rollmark_layer(leaderboards SOURCES ${sources} PUBLIC rollmark::tasks rollmark::agents)
rollmark_embed(leaderboards ReportFiles rollmark/leaderboards/report/embedded.h
               FOLDER report PATTERNS page.* FILES chart.min.js=${ROLLMARK_CHART_JS})
set_source_files_properties(machine.cc PROPERTIES
  COMPILE_DEFINITIONS ROLLMARK_VERSION="${PROJECT_VERSION}")
