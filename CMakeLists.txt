cmake_minimum_required(VERSION 3.20)
project(smf_detector)

include(resource/wheels/include-paths.cmake)
include(resource/linked-sources.cmake)
include(resource/python-only.cmake)

option(SMF_LINK_SOURCES "Install links to the Python sources, the launch files and the examples." OFF)
option(SMF_PYTHON_ONLY "Leave out the messages' C++ side, which C++ nodes and ros2 bag need." OFF)

find_package(ament_cmake REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

ament_get_python_install_dir(python_dir)
if(SMF_LINK_SOURCES)
  remove_at_install(${python_dir}/${PROJECT_NAME})
endif()

if(SMF_PYTHON_ONLY)
  skip_cpp_messages()
endif()
file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)
if(SMF_PYTHON_ONLY)
  join_message_sources(${PROJECT_NAME})
endif()

# The generated messages already form the Python package, so ament_python_install_package would clash.
if(SMF_LINK_SOURCES)
  file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} smf_detector/*)
  list(FILTER sources EXCLUDE REGEX __pycache__)
  install_links(${python_dir}/${PROJECT_NAME} ${sources})
  install_links(share/${PROJECT_NAME} config launch)
else()
  install(DIRECTORY smf_detector/ DESTINATION ${python_dir}/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
  install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
endif()

# The nodes need packages from pip, so they run under another interpreter than `ros2` and the message generators.
set(SMF_PYTHON "" CACHE FILEPATH "The Python into which pip installed smf_detector. Empty takes the active one.")
if(SMF_PYTHON)
  set(node_python "${SMF_PYTHON}")
elseif(DEFINED ENV{VIRTUAL_ENV})
  set(node_python "$ENV{VIRTUAL_ENV}/bin/python")
else()
  set(node_python "${Python3_EXECUTABLE}")
endif()
execute_process(COMMAND "${node_python}" -c "import pydantic_core" RESULT_VARIABLE missing ERROR_QUIET)
if(missing)
  message(WARNING "${node_python} lacks the pip packages of smf_detector, so the messages will work and the "
    "nodes will not. Follow 'Install' in docs/ros.md.")
endif()

function(install_entry_point name module arguments)
  configure_file(resource/executable.py.in scripts/${name} @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/scripts/${name} DESTINATION lib/${PROJECT_NAME})
endfunction()

install_entry_point(smf smf_detector.cli.main "")
install_entry_point(host smf_detector.ros.runtime.host "")
install_entry_point(planner smf_detector.ros.launching.planner "")
install_entry_point(gazebo_relay smf_detector.ros.gazebo.relay "")
install_entry_point(gazebo_takeoff smf_detector.ros.gazebo.takeoff "")
foreach(node attack controller detector leader simulator watchdog)
  install_entry_point(${node} smf_detector.ros.runtime.host "\"${node}\", ")
endforeach()

if(BUILD_TESTING)
  # These test the installed package. `make test` runs the whole suite, which needs the development tools.
  ament_add_test(ros
    COMMAND ${node_python} -m pytest -p no:cacheprovider ${PROJECT_SOURCE_DIR}/test/ros
      --junit-xml=${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/ros.xunit.xml
    RESULT_FILE ${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/ros.xunit.xml
    WORKING_DIRECTORY ${PROJECT_BINARY_DIR}
    TIMEOUT 1800)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
