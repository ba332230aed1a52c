// SPDX-License-Identifier: GPL-3.0-or-later
// The Viterbi algorithm for a quantized level that is usually constant, but sometimes drifts or
// steps. python/jpdf/receivers/burst/gain_estimate.py uses it to estimate the radio's gain.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::jpdf::burst {

// What a change of level subtracts from a path's log-likelihood.
struct LevelCosts {
    float drift;  // a move to a neighbouring level
    float step;   // a move to any other level
};

// Returns the level's index at each time, on the path that maximizes the sum of the log-likelihoods
// minus the sum of the transition costs. `log_likelihoods` has `times` rows of `levels` values.
// Neither count may be zero.
std::vector<int32_t> most_likely_levels(const float* log_likelihoods, size_t times, size_t levels,
                                        LevelCosts costs);

}  // namespace gr::jpdf::burst
