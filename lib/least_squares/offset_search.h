// SPDX-License-Identifier: GPL-3.0-or-later
// Estimates the carrier frequency offset (CFO) from known symbols, before any filter exists.
#pragma once

#include "least_squares/covariance.h"

namespace gr::jpdf {

struct OffsetPeak {
    double frequency;  // radians per symbol
    double variance;   // of the frequency
    double evidence;   // the log likelihood ratio against an offset of zero
};

// Finds the offset f, within `widest` radians per symbol of zero, at which a least-squares fit
// explains the most of the `targets`:
//   maximise p(f)^H F p(f),  where p(f) = correlate(targets[n] exp(j f n))
// That is a periodogram, whitened by the loaded inverse F, so it also works under interference.
// To save time, the phase is taken as constant over each run of `block` symbols.
OffsetPeak find_offset(Covariance& covariance, float loading, const AlignedVector& targets,
                       size_t block, double widest);

}  // namespace gr::jpdf
