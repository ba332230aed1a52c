// SPDX-License-Identifier: GPL-3.0-or-later
// The Viterbi algorithm for a level that mostly holds, and sometimes drifts or steps.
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

// Returns the level at each time, on the path whose log-likelihood less its costs is highest.
// `log_likelihoods` has `times` rows of `levels` values. Neither count may be zero.
std::vector<int32_t> most_likely_levels(const float* log_likelihoods, size_t times, size_t levels,
                                        LevelCosts costs);

}  // namespace gr::jpdf::burst
