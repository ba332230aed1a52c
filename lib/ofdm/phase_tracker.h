// SPDX-License-Identifier: GPL-3.0-or-later
// Tracks one user's common phase and phase slope over the rows of an OFDM frame.
//
// A Kalman filter predicts each row's phase, so that the row can be decided and its phase measured.
// A Kalman smoother then combines the measurements of all rows.
#pragma once

#include "ofdm/decisions.h"

namespace gr::jpdf::ofdm {

// A phase that follows a straight line over the rows, plus a random walk (Wiener phase noise).
struct PhaseModel {
    RowPhase phase;                   // at the starting row, in radians
    RowPhase rate;                    // in radians per row
    double frequency_deviation = 0;   // the standard deviation of the error in rate.common
    double slope_rate_deviation = 0;  // the standard deviation of the error in rate.slope
    double phase_noise_variance = 0;  // what the common phase gains per row, in radians squared
};

// Tracks the phase forwards and backwards from row `start`, where `guess` describes it, and writes
// the smoothed phase of each of the `rows` to `track`. `spacing` is the constellation's minimum
// distance. The phase noise variance is chosen by likelihood, unless `is_noise_fixed`.
// Returns `guess` updated with the phase at `start`, the mean rates and the phase noise variance.
PhaseModel track_phase(const Slicer& slicer, float spacing, const EqualiserOutputs& outputs,
                       size_t rows, const float* positions, size_t start, const PhaseModel& guess,
                       bool is_noise_fixed, RowPhase* track);

}  // namespace gr::jpdf::ofdm
