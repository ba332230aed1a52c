// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "least_squares/regression.h"

#include <optional>

namespace gr::jpdf {

// A fit as the tracking loop needs it: at unit gain, and for the next symbol.
struct DesignedFilter {
    AlignedVector weights;
    AlignedVector slope;      // the weights' change a symbol, or empty
    Complex bias = 0;         // what is left of a DC offset; followed unless it is zero
    float quadrature = 1;     // weight of the imaginary error; small for a real constellation
    AlignedVector symbols;    // what it makes of each window, as if it had not seen it
    float error = 0;          // their mean squared error, on the axes that the constellation uses
    float memory = INFINITY;  // symbols, that the channel allows
    float spread = 1;  // the windows' energy over that along the weights: how slow plain steps are
};

// A mean squared error below `harmless`
// is not worth a shorter memory. Nothing if the windows show no sign of the user.
std::optional<DesignedFilter> design_filter(const Regression& regression, Fit fit, bool is_real,
                                            float harmless);

}  // namespace gr::jpdf
