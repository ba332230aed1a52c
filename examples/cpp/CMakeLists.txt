# SPDX-License-Identifier: GPL-3.0-or-later
# A project of its own, which uses the installed gr-jpdf. Copy this folder to start yours.
cmake_minimum_required(VERSION 3.18)
project(jpdf-uplink LANGUAGES CXX)

find_package(gnuradio-jpdf 1.1 REQUIRED)

add_executable(uplink uplink.cc)
target_link_libraries(uplink PRIVATE gnuradio::jpdf)
