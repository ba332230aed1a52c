// SPDX-License-Identifier: GPL-3.0-or-later
// Hard and soft decisions on a whole run of a filter's outputs, as the burst receiver needs them.
// The outputs must be finite.
#pragma once

#include "dsp/alphabet.h"

namespace gr::jpdf {

// Where `demodulate` writes its results. Each array has one entry per symbol.
struct Demodulated {
    // The outputs with the carrier phase removed.
    Complex* symbols;
    // The index of the nearest point.
    int32_t* indices;
    // The soft decision (the posterior mean) or the known symbol, with the carrier phase put back.
    Complex* remodulated;
    // The posterior variance of the transmitted symbol.
    float* variances;
    // The squared error from the known symbol, or else from the nearest point, on the axes that the
    // constellation uses.
    float* errors;
    // The squared fraction of the way from the nearest point to the nearest decision boundary. It
    // is 0 on a point and 1 on a boundary. It also rises to 1 far outside the constellation.
    float* boundary_ratios;
};

// Removes the carrier phase from `count` outputs, makes hard and soft decisions, and puts the phase
// back on the soft decisions. `phases` are in cycles. NaN in `known` marks a payload symbol.
//
// The noise power is estimated for each group of 16 symbols, from the errors in that group and in
// the `noise_radius` groups on each side of it.
void demodulate(const Alphabet& alphabet, const Complex* outputs, const float* phases,
                const Complex* known, size_t count, size_t noise_radius,
                const Demodulated& results);

// The posterior mean and variance of each transmitted symbol, in Gaussian noise. `noise` is the
// mean squared error on the axes that the constellation uses.
void soft_decisions(const Alphabet& alphabet, const Complex* symbols, size_t count, float noise,
                    Complex* means, float* variances);

}  // namespace gr::jpdf
