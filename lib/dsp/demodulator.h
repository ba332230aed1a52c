// SPDX-License-Identifier: GPL-3.0-or-later
// Hard and soft decisions on runs of a filter's outputs, which must be finite.
#pragma once

#include "dsp/alphabet.h"

namespace gr::jpdf {

struct Demodulated {
    Complex* symbols;      // the outputs without the carrier
    int32_t* indices;      // of the nearest points
    Complex* remodulated;  // each symbol's mean given its output, or its known value, turned
    float* variances;      // about that mean
    float* errors;  // squared, from the known value or else the nearest point, on the used axes
    float* boundary_ratios;  // 0 on a point; 1 on a boundary, or far outside
};

// Takes the carrier off, decides, and puts the carrier back on. `phases` are in cycles, and NaN in
// `known` marks the payload. The noise is taken from the errors of each group of 16 symbols, and of
// `reach` groups to either side.
void demodulate(const Alphabet& alphabet, const Complex* outputs, const float* phases,
                const Complex* known, size_t count, size_t reach, const Demodulated& results);

// The mean and the variance of each symbol sent, under Gaussian noise of a given mean square.
void soft_decisions(const Alphabet& alphabet, const Complex* symbols, size_t count, float noise,
                    Complex* means, float* variances);

}  // namespace gr::jpdf
