# Install the sources as a few links, so that an edit or a new file needs no build. colcon's own --symlink-install
# starts a process for each file, which takes as long as compiling the messages.

# Call this before rosidl_generate_interfaces, so that nothing is installed through the links of an earlier build.
function(remove_at_install folder)
  install(CODE "file(REMOVE_RECURSE \"\${CMAKE_INSTALL_PREFIX}/${folder}\")")
endfunction()

function(install_links folder)
  foreach(source IN LISTS ARGN)
    get_filename_component(name ${source} NAME)
    remove_at_install(${folder}/${name})
    install(CODE "
      file(MAKE_DIRECTORY \"\${CMAKE_INSTALL_PREFIX}/${folder}\")
      file(CREATE_LINK \"${PROJECT_SOURCE_DIR}/${source}\" \"\${CMAKE_INSTALL_PREFIX}/${folder}/${name}\" SYMBOLIC)")
  endforeach()
endfunction()
