cmake_minimum_required(VERSION 3.22)
project(own_task LANGUAGES CXX)

find_package(rollmark REQUIRED)
add_executable(own_task own_task.cc)
target_link_libraries(own_task PRIVATE rollmark::rollmark)
