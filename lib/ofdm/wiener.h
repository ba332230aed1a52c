// SPDX-License-Identifier: GPL-3.0-or-later
// The Wiener filter that shares a channel between neighbouring subcarriers.
#pragma once

#include "math/types.h"

#include <cstdint>

namespace gr::jpdf::ofdm {

// Noisy estimates of a channel. Their covariance is
// C[i, j] = correlation[(indices[i] - indices[j]) mod lags] + (i == j) noise[i].
struct Estimates {
    size_t antennas;
    size_t subcarriers;
    size_t lags;            // a power of two
    const Complex* values;  // (antennas, stride)
    size_t stride;
    const int64_t* indices;
    const std::complex<double>* correlation;
    const double* noise;
};

// `values @ removal` is the noise in the estimates, with removal[j, i] = noise[i] C^-1[i, j].
// The likelihood's gradient by the correlation is `seen - expected`. These are sums at each lag,
// of the antennas' mean of a a^H with a = C^-1 values, and of C^-1. Each pair i > j counts twice,
// in place of its mirror image. Both are added to.
void wiener(const Estimates& estimates, Complex* removal, std::complex<double>* seen,
            std::complex<double>* expected);

}  // namespace gr::jpdf::ofdm
