#pragma once

#include <cmath>
#include <complex>
#include <cstddef>

namespace gr::jpdf {

using Complex = std::complex<float>;
using std::size_t;

// NaN marks a symbol that the receiver does not know.
inline bool is_known(Complex symbol) { return !std::isnan(symbol.real()); }

inline bool is_finite(Complex value) {
    return std::isfinite(value.real()) && std::isfinite(value.imag());
}

}  // namespace gr::jpdf
