// SPDX-License-Identifier: GPL-3.0-or-later
// A two-state Kalman filter for a carrier's phase and frequency, and its smoother. The streaming,
// burst and OFDM receivers all track their carriers with this filter.
#pragma once

namespace gr::jpdf {

// The state and covariance of a Kalman filter for the model
//   phase[n + 1]     = phase[n] + frequency[n] + process noise
//   frequency[n + 1] = frequency[n] + process noise
//   measurement[n]   = phase[n] + measurement noise
// The caller chooses the unit of phase and the length of a step. A measurement's `information` is
// the reciprocal of its variance, so zero stands for no measurement.
//
// `Real` is a double, or a compiler vector of doubles that runs one filter per lane. The methods
// are always inlined, so that they use the instruction set of the kernel that calls them.
template <typename Real>
struct BasicPhaseTrend {
    Real phase{};
    Real frequency{};
    Real phase_variance{};
    Real covariance{};
    Real frequency_variance{};

    // The prediction step, over a number of `steps` that may be negative. The caller adds the
    // process noise to the variances.
    [[gnu::always_inline]] void advance(double steps) {
        phase += steps * frequency;
        phase_variance += steps * (2 * covariance + steps * frequency_variance);
        covariance += steps * frequency_variance;
    }

    // The reciprocal of the innovation's variance, for a measurement of the present phase.
    [[gnu::always_inline]] Real weight(double information) const {
        return information / (1 + information * phase_variance);
    }

    // The update step. `error` is the innovation: the measured minus the predicted phase.
    [[gnu::always_inline]] void correct(Real error, double information) {
        update(error, weight(information), phase_variance, covariance);
    }

    // The same two methods, for a measurement of the phase `ahead` steps from now.
    [[gnu::always_inline]] Real weight(double information, double ahead) const {
        BasicPhaseTrend later = *this;
        later.advance(ahead);
        return later.weight(information);
    }
    [[gnu::always_inline]] void correct(Real error, double information, double ahead) {
        update(error, weight(information, ahead), phase_variance + ahead * covariance,
               covariance + ahead * frequency_variance);
    }

private:
    // With c = (with_phase, with_frequency) the covariance of the state with the measured phase:
    //   state += c gain error,   covariance matrix -= c c^T gain
    [[gnu::always_inline]] void update(Real error, Real gain, Real with_phase,
                                       Real with_frequency) {
        phase += with_phase * gain * error;
        frequency += with_frequency * gain * error;
        phase_variance -= with_phase * with_phase * gain;
        covariance -= with_phase * with_frequency * gain;
        frequency_variance -= with_frequency * with_frequency * gain;
    }
};

using PhaseTrend = BasicPhaseTrend<double>;

// The backward pass of the fixed-interval Kalman smoother, in the Bryson-Frazier form, which
// inverts no matrix:
//   smoothed state = predicted state + predicted covariance matrix * adjoint
// The adjoint sums up what the present and all later measurements say about the state.
class PhaseTrendSmoother {
public:
    // Returns the smoothed phase of one step. Call it for each step, from the last to the first.
    // `predicted` is the forward filter's state just before it took that step's measurement.
    double step_back(const PhaseTrend& predicted, double measured, double information) {
        frequency_adjoint_ += phase_adjoint_;
        phase_adjoint_ += predicted.weight(information) * (measured - smoothed(predicted));
        return smoothed(predicted);
    }

private:
    double smoothed(const PhaseTrend& predicted) const {
        return predicted.phase + predicted.phase_variance * phase_adjoint_ +
               predicted.covariance * frequency_adjoint_;
    }

    double phase_adjoint_ = 0;
    double frequency_adjoint_ = 0;
};

}  // namespace gr::jpdf
