// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::jpdf {

// A Kalman filter's estimate of a phase that wanders about a straight line. In radians and steps.
struct PhaseTrend {
    double phase = 0;
    double frequency = 0;
    double phase_variance = 0;
    double covariance = 0;
    double frequency_variance = 0;

    // `steps` may be negative. The wander is the caller's to add.
    void advance(double steps) {
        phase += steps * frequency;
        phase_variance += steps * (2 * covariance + steps * frequency_variance);
        covariance += steps * frequency_variance;
    }

    // One over the variance of a measurement's surprise. `information` is one over its own.
    double weight(double information, double ahead = 0) const {
        const double variance =
            phase_variance + ahead * (2 * covariance + ahead * frequency_variance);
        return information / (1 + information * variance);
    }

    // Takes the error that was measured in the phase `ahead` steps from now.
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
