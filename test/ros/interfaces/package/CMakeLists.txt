# Builds the one package that the variable `package` names, and installs nothing.
project(${package} C CXX)

include(../../../../resource/wheels/include-paths.cmake)

set(source ${CMAKE_SOURCE_DIR}/${package})
file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE ${source} ${source}/msg/*.msg ${source}/srv/*.srv)
list(TRANSFORM interfaces PREPEND ${source}:)
rosidl_generate_interfaces(${package} ${interfaces}
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs SKIP_INSTALL SKIP_GROUP_MEMBERSHIP_CHECK)

# The middleware opens its type support by bare name, which finds a library that is already loaded.
set(module ${package}_s__rosidl_typesupport_c)
target_link_options(${module} PRIVATE LINKER:--no-as-needed)
foreach(support fastrtps_c introspection_c)
  target_link_libraries(${module} PRIVATE ${package}__rosidl_typesupport_${support})
  set_target_properties(${package}_s__rosidl_typesupport_${support} PROPERTIES EXCLUDE_FROM_ALL ON)
endforeach()

join_message_sources(${package})
