// SPDX-License-Identifier: GPL-3.0-or-later
// Checks on the arguments of the installed C++ API. This folder implements the headers in
// include/gnuradio/jpdf: it does for C++ users what the Python package does around the kernels.
#pragma once

#include <cstddef>
#include <stdexcept>
#include <string>

namespace gr::jpdf::api {

constexpr std::size_t max_antennas = 256;  // as in Python

inline void require(bool condition, const char* otherwise) {
    if (!condition) throw std::invalid_argument(otherwise);
}

// Returns `value`, after a check that it is from 1 to `most`.
inline std::size_t checked_count(const char* name, std::size_t value, std::size_t most) {
    if (value >= 1 && value <= most) return value;
    throw std::invalid_argument(std::string(name) + " must be from 1 to " + std::to_string(most) +
                                ", not " + std::to_string(value));
}

}  // namespace gr::jpdf::api
