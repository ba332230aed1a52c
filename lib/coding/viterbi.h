// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::jpdf {

// The likeliest `count` inputs to the convolutional code of rate 1/2, constraint length 7 and
// polynomials 109 and 79, given that it starts and ends in state 0. `ratios` holds two values of
// log(P(1) / P(0)) for each input. NaN among them gives wrong bits, and nothing worse.
void viterbi_decode(const float* ratios, size_t count, uint8_t* bits);

}  // namespace gr::jpdf
