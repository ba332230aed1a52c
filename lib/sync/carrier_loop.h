// SPDX-License-Identifier: GPL-3.0-or-later
// Carrier tracking for the streaming receivers. carrier_smoother.h is its counterpart for bursts.
#pragma once

#include "dsp/group_kernels.h"
#include "sync/phase_trend.h"

namespace gr::jpdf {

// Tracks a carrier's phase and frequency with a Kalman filter that is updated once per group of
// symbols. It acts as a second-order PLL whose bandwidth adapts: the loop estimates the
// oscillator's phase noise from the correlation of its own innovations.
class CarrierLoop {
public:
    // The phase of the next symbol in radians, and the frequency in radians per symbol.
    using Estimate = PhaseTrend;
    // A squared innovation above this many variances (five standard deviations) is taken as a step
    // in the carrier, rather than as noise.
    static constexpr double step_threshold = 25;

    const Estimate& estimate() const { return estimate_; }
    void set(const Estimate& estimate) { estimate_ = estimate; }

    // Takes the mean phase error over a group, in radians, and the variance of that measurement.
    void correct(double error, double variance);
    // Predicts the carrier this many symbols on.
    void advance(double symbols);

    // Sets the frequency to zero if it is within four standard deviations of zero. Call it before a
    // gap in the signal, over which such an uncertain frequency would only add drift.
    void drop_uncertain_frequency();

private:
    Estimate estimate_;
    // The variance of the phase noise per group, divided by the variance of the measurement. It
    // sets the loop's bandwidth.
    double process_noise_ratio_ = 1e-3;
    // A running mean of the innovations, each divided by its standard deviation.
    double mean_innovation_ = 0;
};

}  // namespace gr::jpdf
