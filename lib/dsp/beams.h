// SPDX-License-Identifier: GPL-3.0-or-later
// The steps of eigenbeamforming, which reduces an array to its few strongest spatial dimensions:
// estimate the spatial covariance, take its eigenvectors (math/eigensolver.h), decide how many hold
// signal, and form those beams.
//
// Four callers choose beams. Their rules differ because their purposes do:
//   - The preamble search (sync/template_matcher.cc) uses the template's rows only, and keeps a
//     fixed number of beams, because its false-alarm thresholds are computed for that number.
//   - The burst receiver (burst/segment.cc) equalises the antennas' noise powers, and keeps the
//     beams that `count_above_noise` finds. On a small array it keeps them all.
//   - The least-squares receiver uses `count_above_noise` too. But its covariance leaves out
//     impulses, it scales the antennas by total power, and its beams have unit norm instead of
//     unit output power. On large arrays it finds only the leading eigenvectors.
//   - The OFDM receiver only caps the size of a very large array, with one orthogonal projection
//     for all subcarriers. It makes no test against the noise.
#pragma once

#include "dsp/windows.h"
#include "dsp/front_end.h"

namespace gr::jpdf {

// covariance[i][j] = the mean of conj(x[i]) x[j] over `rows`, at the first sampling phase.
std::vector<Complex> spatial_covariance(const SymbolStreams& antennas,
                                        const std::vector<RowRange>& rows);

// The power on each antenna that the other antennas cannot predict, which is 1 /
// (covariance^-1)[a][a]. With more antennas than signals, that is the antenna's noise power.
std::vector<float> antenna_noise_powers(const std::vector<Complex>& covariance, size_t antennas);

// Estimates the dimension of the signal subspace. `powers` are the eigenvalues, in descending
// order, of a covariance that was estimated from `rows` rows. Returns how many of them hold more
// than noise, and the noise power.
//
// By the Marchenko-Pastur law, the largest eigenvalue of k dimensions of white noise is about (1 +
// sqrt(k / rows))^2 times their mean. The noise subspace is taken to be the longest run of weakest
// eigenvalues whose largest is within that edge.
std::pair<size_t, double> count_above_noise(const std::vector<double>& powers, double rows);

// Forms the first `count` beams at each sampling phase p:
//   beams[p][b][n] = sum over a of weights[b][a] antennas[p][a][n]
void form_beams(const Complex* weights, size_t count, const SymbolStreams& antennas,
                Complex* beams);

}  // namespace gr::jpdf
