# Each of these prints the data of a textbook picture as CSV.
foreach(example value_function learning_curves density)
  add_executable(${example} ${example}.cc)
  target_link_libraries(${example} PRIVATE rollmark::leaderboards)
endforeach()
