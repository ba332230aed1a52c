# SPDX-License-Identifier: GPL-3.0-or-later
# The installed C++ API: libgnuradio-jpdf, its headers, and the CMake package gnuradio-jpdf.
# The library links the kernels that the Python modules use, so they are compiled only once.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

add_library(gnuradio-jpdf SHARED ${api_sources})
target_link_libraries(gnuradio-jpdf PRIVATE jpdf_kernels)
target_compile_features(gnuradio-jpdf PUBLIC cxx_std_17)
target_include_directories(gnuradio-jpdf PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# A minor release may add options, which changes the size of the structs, so it has its own soname.
set_target_properties(gnuradio-jpdf PROPERTIES EXPORT_NAME jpdf
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/api  # apart from the Python modules
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

# A Highway that was built here is installed beside the Python modules.
if(TARGET jpdf_highway)
  get_filename_component(highway_dir ${JPDF_PYTHON_DIR}/gnuradio/jpdf/bindings
    ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
  file(RELATIVE_PATH highway_dir ${CMAKE_INSTALL_FULL_LIBDIR} ${highway_dir})
  set_target_properties(gnuradio-jpdf PROPERTIES
    INSTALL_RPATH $<IF:$<PLATFORM_ID:Darwin>,@loader_path,$ORIGIN>/${highway_dir})
endif()

install(TARGETS gnuradio-jpdf EXPORT gnuradio-jpdf)
install(DIRECTORY include/ TYPE INCLUDE)

# Users of the library need no other package, so the exported target is the whole configuration.
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-jpdf)
install(EXPORT gnuradio-jpdf NAMESPACE gnuradio:: FILE gnuradio-jpdfConfig.cmake
  DESTINATION ${package_dir})
write_basic_package_version_file(gnuradio-jpdfConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/gnuradio-jpdfConfigVersion.cmake DESTINATION ${package_dir})
