// SPDX-License-Identifier: GPL-3.0-or-later
// The matrix algebra of the FrequencySmoother: the Wiener filter for one tile of subcarriers, and
// the gradient from which the power delay profile is learnt.
#pragma once

#include "math/types.h"

#include <cstdint>

namespace gr::jpdf::ofdm {

// Per-subcarrier estimates of a channel. Their covariance between subcarriers i and j is
//
//     C[i, j] = correlation[(indices[i] - indices[j]) mod lags] + (i == j) noise[i].
struct NoisyEstimates {
    size_t antennas;
    size_t subcarriers;
    size_t lags;            // a power of two
    const Complex* values;  // (antennas, stride)
    size_t stride;
    const int64_t* indices;                   // (subcarriers): frequency indices
    const std::complex<double>* correlation;  // (lags): of the true channel
    const double* noise;                      // (subcarriers): the estimates' error variances
};

// Writes noise_filter[j, i] = noise[i] C^-1[i, j]. The matrix product `values noise_filter` is the
// MMSE estimate of the noise in the values, so subtracting it smooths them.
//
// Also adds to `observed` and `expected`, both (lags), whose difference is the gradient of the
// log-likelihood with respect to the correlation. With a = C^-1 values, `observed` sums the
// entries of a a^H at each lag, averaged over the antennas. `expected` sums those of C^-1. An entry
// below the diagonal counts twice, in place of its mirror image.
void design_wiener_filter(const NoisyEstimates& estimates, Complex* noise_filter,
                          std::complex<double>* observed, std::complex<double>* expected);

}  // namespace gr::jpdf::ofdm
