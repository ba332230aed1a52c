# SPDX-License-Identifier: GPL-3.0-or-later
# gnuradio.jpdf.bindings.testing: the bindings that only the tests call. The top CMakeLists.txt
# enters this folder if JPDF_TEST_BINDINGS is on.
pybind11_add_module(testing NO_EXTRAS testing.cc mser_jpdf_step.cc)
target_include_directories(testing PRIVATE ${PROJECT_SOURCE_DIR}/python/jpdf/bindings)
target_link_libraries(testing PRIVATE jpdf_kernels)

# Compiled with the flags of the other modules, so that it can share their precompiled header, and
# built into the same folder.
target_compile_options(testing PRIVATE -O1)
set_target_properties(testing PROPERTIES DEFINE_SYMBOL "" LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
get_target_property(precompiled_headers math PRECOMPILE_HEADERS)
if(precompiled_headers)
  target_precompile_headers(testing REUSE_FROM math)
endif()

install(TARGETS testing DESTINATION ${JPDF_PYTHON_DIR}/gnuradio/jpdf/bindings)
