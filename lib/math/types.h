// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdint>

namespace gr::jpdf {

using Complex = std::complex<float>;
using std::size_t;

// Where a filter reads, as an offset into an array of streams: stream * length + lag.
using Tap = int64_t;

inline size_t round_up(size_t count, size_t multiple) {
    return (count + multiple - 1) / multiple * multiple;
}

// NaN marks a symbol that the receiver does not know.
inline bool is_known(Complex symbol) { return !std::isnan(symbol.real()); }

inline bool is_finite(Complex value) {
    return std::isfinite(value.real()) && std::isfinite(value.imag());
}

}  // namespace gr::jpdf
