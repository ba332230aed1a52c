// SPDX-License-Identifier: GPL-3.0-or-later
// A soft-decision Viterbi decoder for the packets' convolutional code.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::jpdf {

// Writes the most likely `count` input bits of the convolutional code with rate 1/2, constraint
// length 7 and generator polynomials 109 and 79 (decimal). The encoder must start and end in state
// 0.
//
// `ratios` holds two log-likelihood ratios, log(P(1) / P(0)), per input bit. NaN among them gives
// wrong bits, but is otherwise safe.
void viterbi_decode(const float* ratios, size_t count, uint8_t* bits);

}  // namespace gr::jpdf
