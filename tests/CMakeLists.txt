find_package(GTest REQUIRED)
include(GoogleTest)

add_library(rollmark_test_support STATIC support.cc)
target_link_libraries(rollmark_test_support PUBLIC rollmark::leaderboards GTest::gmock GTest::gtest_main)
target_compile_definitions(rollmark_test_support PRIVATE ROLLMARK_TESTS_DIR="${CMAKE_CURRENT_SOURCE_DIR}")
# Tests spend their time in the library, so they are compiled for a quick build instead.
target_compile_options(rollmark_test_support PUBLIC -O1)

foreach(layer framework envs tasks agents leaderboards)
  file(GLOB sources CONFIGURE_DEPENDS ${layer}/*_test.cc)
  add_executable(${layer}_tests ${sources})
  target_link_libraries(${layer}_tests PRIVATE rollmark_test_support)
  gtest_discover_tests(${layer}_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES)
endforeach()

# The command line is tested as a user meets it, and against Gymnasium and SciPy, from Python.
file(GLOB scripts CONFIGURE_DEPENDS cli/test_*.py)
foreach(script ${scripts})
  get_filename_component(name ${script} NAME_WE)
  add_test(NAME cli.${name}
           COMMAND ${PROJECT_SOURCE_DIR}/scripts/tool pytest -q -p no:cacheprovider ${script})
  set_tests_properties(cli.${name} PROPERTIES ENVIRONMENT ROLLMARK=$<TARGET_FILE:rollmark>)
endforeach()
