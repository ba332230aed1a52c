// SPDX-License-Identifier: GPL-3.0-or-later
// Turns a least-squares `Fit` into the filter that the tracking loop runs: scaled to unit gain,
// widely linear for a real constellation, and extrapolated in time to the next symbol.
#pragma once

#include "least_squares/regression.h"

#include <optional>

namespace gr::jpdf {

struct DesignedFilter {
    AlignedVector weights;
    AlignedVector slope;  // the weights' change per symbol, or empty if the channel is static
    Complex bias = 0;     // added to the output, to cancel what is left of a DC offset
    float quadrature_weight = 1;  // the imaginary error's weight in the cost; small for BPSK
    AlignedVector symbols;        // each window's leave-one-out estimate of its symbol
    float error = 0;              // the MSE of `symbols`, on the axes that the constellation uses
    float memory = INFINITY;      // the longest memory that the fading allows, in symbols
    // |window|^2 |weights|^2 / symbol energy. Like an eigenvalue spread, it is the factor by which
    // NLMS converges more slowly than its step size suggests.
    float energy_spread = 1;
};

// `is_real` says that the constellation is real, as BPSK is. An MSE below `negligible_mse` causes
// almost no symbol errors, and so is not worth a shorter memory. Returns nothing if the windows
// show no sign of the user.
std::optional<DesignedFilter> design_filter(const Regression& regression, Fit fit, bool is_real,
                                            float negligible_mse);

}  // namespace gr::jpdf
