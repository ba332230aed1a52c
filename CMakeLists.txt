cmake_minimum_required(VERSION 3.18)
project(gr-jpdf VERSION 1.1.0 LANGUAGES CXX)

option(JPDF_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra -Wno-psabi)
if(JPDF_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -O1 -g1)
  add_link_options(-fsanitize=address,undefined)
endif()

include(cmake/Python.cmake)
find_package(pybind11 CONFIG REQUIRED)
find_package(hwy CONFIG)
if(NOT hwy_FOUND)
  message(FATAL_ERROR "gr-jpdf needs the Highway library. On Debian: apt install libhwy-dev")
endif()

file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS lib/*.cc)
add_library(jpdf_kernels STATIC ${kernel_sources})
target_include_directories(jpdf_kernels PUBLIC include PRIVATE lib)
target_link_libraries(jpdf_kernels PRIVATE hwy::hwy)
# A complex number needs two lanes, so the fallback is the emulated vector, not the scalar target.
target_compile_definitions(jpdf_kernels PRIVATE
  HWY_BROKEN_EMU128=0 "HWY_DISABLED_TARGETS=(HWY_SCALAR|HWY_SSSE3)")
# Without these, each complex product and square root carries a call to mend NaN or set errno,
# and short loops do not vectorise.
target_compile_options(jpdf_kernels PRIVATE
  -fno-math-errno -fno-trapping-math -fopenmp-simd -ffp-contract=fast
  $<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules>)

# Each file in bindings/ is an extension module of the same name.
file(GLOB binding_sources CONFIGURE_DEPENDS python/jpdf/bindings/*.cc)
foreach(source IN LISTS binding_sources)
  get_filename_component(name ${source} NAME_WE)
  pybind11_add_module(${name} NO_EXTRAS ${source})
  target_link_libraries(${name} PRIVATE jpdf_kernels)
  target_compile_options(${name} PRIVATE -O1)  # glue only, and much quicker to compile
  install(TARGETS ${name} DESTINATION ${JPDF_PYTHON_DIR}/gnuradio/jpdf/bindings)
endforeach()

install(DIRECTORY python/jpdf DESTINATION ${JPDF_PYTHON_DIR}/gnuradio
  FILES_MATCHING PATTERN "*.py" PATTERN "*.pyi" PATTERN py.typed PATTERN __pycache__ EXCLUDE)

if(SKBUILD)
  set(share ${SKBUILD_DATA_DIR}/share)
else()
  set(share share)
  configure_file(cmake/jpdf.in jpdf @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/jpdf DESTINATION bin)
  add_custom_target(uninstall ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake)
endif()
install(DIRECTORY grc/ DESTINATION ${share}/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${share}/gnuradio/examples/jpdf PATTERN __pycache__ EXCLUDE)
