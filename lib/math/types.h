// SPDX-License-Identifier: GPL-3.0-or-later
// The sample type and a few helpers that every kernel shares.
#pragma once

#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdint>

namespace gr::jpdf {

using Complex = std::complex<float>;
using std::size_t;

// The position of a filter tap, as an offset into streams that are stored end to end:
//   tap = stream * length + lag
// A list of taps can therefore describe any space-time filter.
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
