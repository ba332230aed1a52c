// SPDX-License-Identifier: GPL-3.0-or-later
// What a compressing amplifier adds to an OFDM symbol, predicted from the decisions.
//
// The amplifier acts on the waveform's envelope, so its distortion lands on every subcarrier and
// arrives from the user's own direction, where no antenna filter can remove it.
#pragma once

#include "math/types.h"

#include <cstdint>
#include <vector>

namespace gr::jpdf::ofdm {

// Fits x (a0 + a1 g + a2 g^2), with g = 1 / (1 + |x|^2 / knee) on the waveform x of `symbols`, to
// `outputs - symbols`. Writes the part that a1 and a2 explain, and returns its share of the
// errors' energy. Arrays are (rows, columns), and `indices` are the subcarriers' own, rising.
double fit_amplifier(const std::vector<int64_t>& indices, size_t rows, size_t columns,
                     const Complex* symbols, const Complex* outputs, const float* precision,
                     Complex* distortion);

}  // namespace gr::jpdf::ofdm
