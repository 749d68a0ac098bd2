# Each of these prints the data of a textbook picture as CSV.
foreach(example value_function learning_curves density)
  add_executable(${example} ${example}.cc)
  target_link_libraries(${example} PRIVATE rollmark::rollmark)
  rollmark_quick(${example} fast)
endforeach()

add_executable(own_agent own_agent.cc)
target_link_libraries(own_agent PRIVATE rollmark::rollmark)

# A project of its own for an installed rollmark; here it is built in place.
add_executable(own_task own_task/own_task.cc)
target_link_libraries(own_task PRIVATE rollmark::rollmark)
