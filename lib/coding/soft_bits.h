// SPDX-License-Identifier: GPL-3.0-or-later
// The soft demapper: from equalised symbols to the log-likelihood ratio (LLR) of each bit.
#pragma once

#include "math/types.h"

#include <vector>

namespace gr::jpdf {

// Bits per symbol of the largest constellation, which has 256 points.
constexpr size_t max_bits = 8;

// Writes the exact LLRs of `count` symbols y, in circular Gaussian noise of power `noise_power`:
//   p(y | c) = exp(-|y - c|^2 / noise_power)
//   LLR      = log(sum of p(y | c) over the points c whose bit is 1 / the same sum for bit 0)
// A point's bits are those of its index. `ratios` is shaped (count, bits), with the most
// significant bit first. There must be 2^bits points, with `bits` from 1 to `max_bits`.
//
// Returns the sum over the symbols of E[|y - c|^2 | y]. That is the expectation step of an EM
// estimate of the noise power.
double soft_bits(const Complex* symbols, size_t count, const std::vector<Complex>& points,
                 size_t bits, float noise_power, float* ratios);

}  // namespace gr::jpdf
