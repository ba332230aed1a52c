// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "least_squares/covariance.h"

namespace gr::jpdf {

struct OffsetPeak {
    double frequency;  // radians a symbol
    double variance;
    double evidence;  // the log likelihood ratio against no offset
};

// The carrier offset, within `widest` of zero, at which least squares best explains the turned
// targets: the peak of their periodogram against the windows, whitened by the covariance. So it
// works under interference, and before any filter exists. `block` symbols are summed beforehand.
OffsetPeak find_offset(Covariance& covariance, float loading, const AlignedVector& targets,
                       size_t block, double widest);

}  // namespace gr::jpdf
