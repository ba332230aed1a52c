# SPDX-License-Identifier: GPL-3.0-or-later
# Provides hwy::hwy: the system's Highway if it is new enough, or else one built from its source.

set(highway_version 1.0.3)
set(JPDF_HIGHWAY_ARCHIVE
  https://github.com/google/highway/archive/refs/tags/${highway_version}.tar.gz
  CACHE STRING "Highway ${highway_version}'s source, as a URL or a file, for a system without it")
set(highway_sha256 566fc77315878473d9a6bd815f7de78c73734acdcb745c3dde8579560ac5440e)

find_package(hwy ${highway_version} CONFIG QUIET)
if(hwy_FOUND)
  return()
endif()

message(STATUS "No Highway ${highway_version} or later here, so using ${JPDF_HIGHWAY_ARCHIVE}")
set(archive ${JPDF_HIGHWAY_ARCHIVE})
if(archive MATCHES "^[a-z]+://")
  set(archive ${PROJECT_BINARY_DIR}/highway.tar.gz)
  file(DOWNLOAD ${JPDF_HIGHWAY_ARCHIVE} ${archive} TLS_VERIFY ON INACTIVITY_TIMEOUT 30 STATUS status)
endif()
if(EXISTS ${archive})
  file(SHA256 ${archive} sha256)
endif()
if(NOT sha256 STREQUAL highway_sha256)
  message(FATAL_ERROR
    "gr-jpdf needs Highway ${highway_version} or later. None is installed, and "
    "${JPDF_HIGHWAY_ARCHIVE} did not give its source. Do one of these, then install again:\n"
    "  sudo apt install libhwy-dev           (Debian 12, Ubuntu 24.04 and later)\n"
    "  conda install -c conda-forge libhwy   (in a conda environment)\n"
    "  export CMAKE_ARGS=-DJPDF_HIGHWAY_ARCHIVE=/path/to/highway-${highway_version}.tar.gz\n"
    "The last is for pip and scripts/setup. With CMake alone, give it that option.")
endif()

file(ARCHIVE_EXTRACT INPUT ${archive} DESTINATION ${PROJECT_BINARY_DIR})
set(source ${PROJECT_BINARY_DIR}/highway-${highway_version})
# Shared, so that all the extension modules agree on the instruction set in use.
add_library(jpdf_highway SHARED
  ${source}/hwy/aligned_allocator.cc ${source}/hwy/per_target.cc ${source}/hwy/targets.cc)
add_library(hwy::hwy ALIAS jpdf_highway)
set_target_properties(jpdf_highway PROPERTIES CXX_VISIBILITY_PRESET default)
target_include_directories(jpdf_highway SYSTEM PUBLIC ${source})
install(TARGETS jpdf_highway DESTINATION ${JPDF_PYTHON_DIR}/gnuradio/jpdf/bindings)
install(FILES ${source}/LICENSE DESTINATION ${JPDF_PYTHON_DIR}/gnuradio/jpdf/bindings
  RENAME LICENSE-highway)
list(APPEND CMAKE_INSTALL_RPATH $<IF:$<PLATFORM_ID:Darwin>,@loader_path,$ORIGIN>)
