# SPDX-License-Identifier: GPL-3.0-or-later
# Builds the C++ kernels once, as a static library, and links them into the Python extension modules
# and into the installed C++ library. docs/install.md says how to use it.
cmake_minimum_required(VERSION 3.18)
project(gr-jpdf VERSION 1.1.0 LANGUAGES CXX)

option(JPDF_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(JPDF_TEST_BINDINGS "Also build the bindings that only the tests call" OFF)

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
include(cmake/Highway.cmake)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)  # for a Highway outside the loader's path, as conda's is

file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS lib/*.cc)
file(GLOB api_sources CONFIGURE_DEPENDS lib/api/*.cc)
list(REMOVE_ITEM kernel_sources ${api_sources})
add_library(jpdf_kernels STATIC ${kernel_sources})
target_include_directories(jpdf_kernels PUBLIC lib)
target_link_libraries(jpdf_kernels PRIVATE hwy::hwy)
# Each instruction set costs compile time, so only these are kept. Highway's other AVX-512 targets
# add nothing for floats, and the kernels need vectors of a fixed size, which rules out SVE.
# HWY_NEON*2 is the flag for NEON without AES. A complex number needs two lanes, so the fallback is
# the emulated vector, not the scalar target.
target_compile_definitions(jpdf_kernels PRIVATE HWY_BROKEN_EMU128=0
  "HWY_DISABLED_TARGETS=(~(HWY_AVX3|HWY_AVX2|HWY_SSE4|HWY_NEON|HWY_NEON*2|HWY_EMU128))")
# Every 64-bit ARM has NEON, but Highway would not use it on a processor without AES, such as a
# Raspberry Pi 4's, so NEON is chosen at compile time. The +crypto flag only matches the attributes
# of Highway's own functions: no kernel uses the cryptography instructions.
if(CMAKE_SYSTEM_PROCESSOR STREQUAL aarch64)
  target_compile_definitions(jpdf_kernels PRIVATE HWY_COMPILE_ONLY_STATIC)
  target_compile_options(jpdf_kernels PRIVATE -march=armv8-a+crypto)
endif()
# Without these flags, each complex product and square root includes a library call to recover from
# NaN or to set errno, and short loops do not vectorise.
target_compile_options(jpdf_kernels PRIVATE
  -fno-math-errno -fno-trapping-math -fopenmp-simd -ffp-contract=fast
  $<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules>)

# Each folder of kernels in lib/ has an extension module of the same name.
foreach(name math dsp sync mser_jpdf least_squares baselines burst ofdm coding channel)
  file(GLOB sources CONFIGURE_DEPENDS python/jpdf/bindings/${name}.cc python/jpdf/bindings/${name}_*.cc)
  pybind11_add_module(${name} NO_EXTRAS ${sources})
  target_link_libraries(${name} PRIVATE jpdf_kernels)
  set_target_properties(${name} PROPERTIES DEFINE_SYMBOL "")  # so that all can share precompiled headers
  target_compile_options(${name} PRIVATE -O1)  # glue only, and much quicker to compile
  install(TARGETS ${name} DESTINATION ${JPDF_PYTHON_DIR}/gnuradio/jpdf/bindings)
  list(APPEND bindings ${name})
endforeach()

# Parsing these headers takes a third of the build, so they are precompiled. That would defeat a
# compiler cache, which saves more, so it is done only without one.
if(NOT CMAKE_CXX_COMPILER_LAUNCHER)
  target_precompile_headers(jpdf_kernels PRIVATE <algorithm> <array> <complex> <memory> <numeric> <vector>)
  if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
    target_precompile_headers(jpdf_kernels PRIVATE <immintrin.h>)
  endif()
  list(POP_FRONT bindings first)
  target_precompile_headers(${first} PRIVATE python/jpdf/bindings/arrays.h)
  foreach(name IN LISTS bindings)
    target_precompile_headers(${name} REUSE_FROM ${first})
  endforeach()
endif()

if(JPDF_TEST_BINDINGS AND EXISTS ${PROJECT_SOURCE_DIR}/tests/bindings/CMakeLists.txt)
  add_subdirectory(tests/bindings)
endif()

install(DIRECTORY python/jpdf DESTINATION ${JPDF_PYTHON_DIR}/gnuradio
  FILES_MATCHING PATTERN "*.py" PATTERN "*.pyi" PATTERN py.typed PATTERN __pycache__ EXCLUDE)

if(SKBUILD)  # a wheel, which has only the Python interface
  set(share ${SKBUILD_DATA_DIR}/share)
else()
  set(share share)
  configure_file(cmake/jpdf.in jpdf @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/jpdf DESTINATION bin)
  add_custom_target(uninstall ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake)
  include(cmake/CppLibrary.cmake)
  include(cmake/Tests.cmake)
endif()
install(DIRECTORY grc/ DESTINATION ${share}/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${share}/gnuradio/examples/jpdf PATTERN __pycache__ EXCLUDE)
