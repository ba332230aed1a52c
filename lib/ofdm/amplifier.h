// SPDX-License-Identifier: GPL-3.0-or-later
// Predicts, from the decisions, the distortion that a compressing amplifier adds to an OFDM symbol.
//
// The amplifier acts on the waveform's envelope, so its distortion lands on every subcarrier and
// arrives from the user's own direction, where no antenna filter can remove it.
#pragma once

#include "math/types.h"

#include <cstdint>
#include <vector>

namespace gr::jpdf::ofdm {

// Fits a memoryless nonlinearity to the errors, by least squares weighted by `precision`:
//
//     outputs - symbols = FFT of x (a0 + a1 g + a2 g^2),    g = 1 / (1 + |x|^2 / knee),
//
// where x is the time-domain waveform of `symbols`. Writes to `distortion` the part of the fit
// that is uncorrelated with the symbols, and returns the fraction of the errors' energy that this
// part explains. Arrays are (rows, columns). `indices` are the rising frequency indices.
double fit_amplifier(const std::vector<int64_t>& indices, size_t rows, size_t columns,
                     const Complex* symbols, const Complex* outputs, const float* precision,
                     Complex* distortion);

}  // namespace gr::jpdf::ofdm
