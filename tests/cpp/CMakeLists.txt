# SPDX-License-Identifier: GPL-3.0-or-later
# Builds the example, and the checks of the C++ API, against an installed gr-jpdf.
cmake_minimum_required(VERSION 3.18)
project(jpdf-api-checks LANGUAGES CXX)
add_compile_options(-Wall -Wextra -Werror)

add_subdirectory(../../examples/cpp example)

find_package(gnuradio-jpdf REQUIRED)
add_executable(check_api check_api.cc)
target_link_libraries(check_api PRIVATE gnuradio::jpdf)
