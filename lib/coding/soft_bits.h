// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/types.h"

#include <vector>

namespace gr::jpdf {

constexpr size_t max_bits = 8;

// Writes log(P(bit is 1) / P(bit is 0)) for each bit of each symbol's index, the most significant
// first, in circular Gaussian noise. There must be 2^bits points, with bits from 1 to max_bits.
// Returns the sum over the symbols of the expected squared distance to the point that was sent.
double soft_bits(const Complex* symbols, size_t count, const std::vector<Complex>& points,
                 size_t bits, float noise_power, float* ratios);

}  // namespace gr::jpdf
