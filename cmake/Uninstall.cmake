# SPDX-License-Identifier: GPL-3.0-or-later
# The `uninstall` target: removes the files that the last install from this build folder listed.
if(NOT EXISTS ${CMAKE_CURRENT_BINARY_DIR}/install_manifest.txt)
  message(FATAL_ERROR "Nothing has been installed from this build folder.")
endif()
file(STRINGS ${CMAKE_CURRENT_BINARY_DIR}/install_manifest.txt installed ENCODING UTF-8)
foreach(path IN LISTS installed)
  get_filename_component(folder "$ENV{DESTDIR}${path}" DIRECTORY)
  get_filename_component(stem "${path}" NAME_WE)
  # A package's folder that is left behind, holding only bytecode, could still be imported.
  file(GLOB bytecode "${folder}/__pycache__/${stem}.*.pyc")
  file(REMOVE "$ENV{DESTDIR}${path}" ${bytecode})
  # rmdir spares a folder that holds anything else, such as a user's own flowgraph.
  execute_process(COMMAND rmdir "${folder}/__pycache__" ERROR_QUIET)
  while(folder MATCHES "/gnuradio(/|$)|/cmake/gnuradio-jpdf$")
    execute_process(COMMAND rmdir "${folder}" ERROR_QUIET)
    get_filename_component(folder "${folder}" DIRECTORY)
  endwhile()
endforeach()
