# The drivers' message packages, for the tests alone. See README.md.
cmake_minimum_required(VERSION 3.20)
project(test_interfaces C CXX)

include(../../../resource/wheels/include-paths.cmake)
include(../../../resource/python-only.cmake)

find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module NumPy)

skip_cpp_messages()

file(GLOB folders CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} */msg)
foreach(folder IN LISTS folders)
  get_filename_component(package ${folder} DIRECTORY)
  add_subdirectory(package ${package})
endforeach()
