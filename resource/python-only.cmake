# Build no more of a package's messages than rclpy loads, which takes a fraction of the time.

# Call this before rosidl_generate_interfaces.
macro(skip_cpp_messages)
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
endmacro()

# Call this after it. Most of the compiler's time goes into reading the same headers for each message.
function(join_message_sources package)
  foreach(part generator_py typesupport_c typesupport_fastrtps_c)  # the sources of the others clash
    set_target_properties(${package}__rosidl_${part} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endforeach()
endfunction()
