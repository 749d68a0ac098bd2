# Each of these prints the data of a textbook picture as CSV.
foreach(example value_function learning_curves density)
  add_executable(${example} ${example}.cc)
  target_link_libraries(${example} PRIVATE rollmark::leaderboards)
endforeach()

add_executable(own_agent own_agent.cc)
target_link_libraries(own_agent PRIVATE rollmark_processor_check rollmark::cli)
