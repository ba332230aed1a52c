// SPDX-License-Identifier: GPL-3.0-or-later
// The adaptive Kalman filter of the streaming carrier loop.

#include "sync/carrier_loop.h"

#include <algorithm>

namespace gr::jpdf {
namespace {

constexpr double pi = 3.141592653589793;
// In symbols from a group's start. The group's mean phase error is a measurement at this instant.
constexpr double group_middle = (group_size - 1) / 2.0;
// The range of `process_noise_ratio_`, from the narrowest loop to the widest.
constexpr double min_process_noise_ratio = 1e-4;
constexpr double max_process_noise_ratio = 2;
// In squared radians. Steps are looked for only in measurements with less variance than this. In
// noisier ones, reacting to a false step would itself cause a cycle slip.
constexpr double max_variance_for_steps = 0.01;
// The frequency's process noise is this factor below phase_noise * ratio / group_size^2. Tying it
// to the square of the ratio keeps the loop's damping about constant as its bandwidth changes.
constexpr size_t frequency_noise_divisor = 16;
// The weight of the newest innovation in their running mean.
constexpr double innovation_smoothing = 0.3;
// The relative change of `process_noise_ratio_` per group, per unit of correlation between the
// innovations.
constexpr double adaptation_rate = 0.25;
// The relative decay of that ratio per group. It narrows the loop while the innovations are
// uncorrelated.
constexpr double ratio_decay = 0.01;

}  // namespace

void CarrierLoop::correct(double error, double variance) {
    Estimate& e = estimate_;
    // Add the process noise of the phase and of the frequency.
    const double phase_noise = process_noise_ratio_ * variance;
    e.phase_variance += phase_noise;
    e.frequency_variance +=
        phase_noise * process_noise_ratio_ / (frequency_noise_divisor * group_size * group_size);

    // An error that noise cannot explain is a step, in the phase or in the frequency. Raising both
    // variances lets the next group's measurement tell which.
    if (variance < max_variance_for_steps &&
        error * error * e.weight(1 / (variance + 1e-30), group_middle) > step_threshold) {
        e.phase_variance += error * error / 2;
        e.frequency_variance += error * error / (group_size * group_size);
    }

    const double weight = e.weight(1 / (variance + 1e-30), group_middle);
    e.correct(error, 1 / (variance + 1e-30), group_middle);

    // Adapt the bandwidth. Innovations that keep their sign mean that the loop is too slow, and
    // innovations that alternate mean that it is too fast. The clamps limit any one group's effect.
    const double innovation = std::clamp(error * std::sqrt(weight), -4.0, 4.0);
    const double change =
        std::clamp(adaptation_rate * innovation * mean_innovation_ - ratio_decay, -0.5, 2.0);
    process_noise_ratio_ = std::clamp(process_noise_ratio_ * (1 + change), min_process_noise_ratio,
                                      max_process_noise_ratio);
    mean_innovation_ += innovation_smoothing * (innovation - mean_innovation_);
}

void CarrierLoop::advance(double symbols) {
    Estimate& e = estimate_;
    e.advance(symbols);
    if (std::abs(e.phase) > pi) e.phase = std::remainder(e.phase, 2 * pi);
}

void CarrierLoop::drop_uncertain_frequency() {
    Estimate& e = estimate_;
    if (e.frequency * e.frequency > 16 * e.frequency_variance) return;
    e.frequency = e.covariance = e.frequency_variance = 0;
}

}  // namespace gr::jpdf
