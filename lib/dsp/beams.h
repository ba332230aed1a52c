// SPDX-License-Identifier: GPL-3.0-or-later
// Beams across the array.
#pragma once

#include "dsp/windows.h"
#include "dsp/front_end.h"

namespace gr::jpdf {

// The mean of conj(x[i]) x[j] over these rows of the first phase.
std::vector<Complex> spatial_covariance(const SymbolStreams& antennas,
                                        const std::vector<RowRange>& rows);

// Each antenna's power beyond what the others predict: its noise, if there are enough.
std::vector<float> noise_levels(const std::vector<Complex>& covariance, size_t antennas);

// How many of these falling powers hold more than noise, and the noise's power.
//
// The eigenvalues of k antennas' noise end at (1 + sqrt(k / rows))^2 times their mean. So the noise
// is the longest run of weakest beams whose strongest is within that edge.
std::pair<size_t, double> count_above_noise(const std::vector<double>& powers, double rows);

// beams[p][b] = sum over a of weights[b][a] antennas[p][a], for the first `count` beams.
void form_beams(const Complex* weights, size_t count, const SymbolStreams& antennas,
                Complex* beams);

}  // namespace gr::jpdf
