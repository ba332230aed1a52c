// SPDX-License-Identifier: GPL-3.0-or-later
// A two-state Kalman filter for a carrier's phase and frequency.
#pragma once

namespace gr::jpdf {

// The state and covariance of a Kalman filter for the model
//   phase[n + 1]     = phase[n] + frequency[n] + process noise
//   frequency[n + 1] = frequency[n] + process noise
//   measurement[n]   = phase[n] + measurement noise
// The caller chooses the unit of phase and the length of a step. A measurement's `information` is
// the reciprocal of its variance, so zero stands for no measurement.
struct PhaseTrend {
    double phase = 0;
    double frequency = 0;
    double phase_variance = 0;
    double covariance = 0;
    double frequency_variance = 0;

    // The prediction step, over a number of `steps` that may be negative. The caller adds the
    // process noise to the variances.
    void advance(double steps) {
        phase += steps * frequency;
        phase_variance += steps * (2 * covariance + steps * frequency_variance);
        covariance += steps * frequency_variance;
    }

    // The reciprocal of the innovation's variance, for a measurement of the phase `ahead` steps
    // from now.
    double weight(double information, double ahead = 0) const {
        const double variance =
            phase_variance + ahead * (2 * covariance + ahead * frequency_variance);
        return information / (1 + information * variance);
    }

    // The update step. `error` is the innovation: the measured minus the predicted phase, `ahead`
    // steps from now.
    void correct(double error, double information, double ahead = 0) {
        const double gain = weight(information, ahead);
        const double with_phase = phase_variance + ahead * covariance;
        const double with_frequency = covariance + ahead * frequency_variance;
        phase += with_phase * gain * error;
        frequency += with_frequency * gain * error;
        phase_variance -= with_phase * with_phase * gain;
        covariance -= with_phase * with_frequency * gain;
        frequency_variance -= with_frequency * with_frequency * gain;
    }
};

}  // namespace gr::jpdf
