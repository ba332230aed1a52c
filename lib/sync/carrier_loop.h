// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/group_kernels.h"
#include "sync/phase_trend.h"

namespace gr::jpdf {

// Follows a carrier's phase and frequency with a Kalman filter that is stepped once a group.
// It finds the oscillator's phase noise itself, from the correlation of its innovations.
class CarrierLoop {
public:
    // In radians and symbols. The phase is that of the next symbol.
    using Estimate = PhaseTrend;
    // A squared error of so many variances, five standard deviations, is a step and not chance.
    static constexpr double step_evidence = 25;

    const Estimate& estimate() const { return estimate_; }
    void set(const Estimate& estimate) { estimate_ = estimate; }

    // Takes the mean phase error over the group, and the variance of that measurement.
    void correct(double error, double variance);
    void advance(double symbols);

    // Before a gap: an offset too small to tell from none would only add drift, so it is dropped.
    void settle();

private:
    Estimate estimate_;
    double agility_ = 1e-3;  // phase noise per group, over the measurement's variance
    double recent_error_ = 0;
};

}  // namespace gr::jpdf
