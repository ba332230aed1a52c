// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/carrier_loop.h"

#include <algorithm>

namespace gr::jpdf {
namespace {

constexpr double pi = 3.141592653589793;
constexpr double middle = (group_size - 1) / 2.0;
constexpr double least_agility = 1e-4;
constexpr double most_agility = 2;
constexpr double clear_variance = 0.01;  // above it, a false step would cause a slip of its own

}  // namespace

void CarrierLoop::correct(double error, double variance) {
    Estimate& e = estimate_;
    const double wander = agility_ * variance;
    e.phase_variance += wander;
    e.frequency_variance += wander * agility_ / (16 * group_size * group_size);

    // An error that chance cannot explain is a step, of the phase or of the frequency. Opening the
    // loop to both lets the next group tell which.
    if (variance < clear_variance &&
        error * error * e.weight(1 / (variance + 1e-30), middle) > step_evidence) {
        e.phase_variance += error * error / 2;
        e.frequency_variance += error * error / (group_size * group_size);
    }

    const double weight = e.weight(1 / (variance + 1e-30), middle);
    e.correct(error, 1 / (variance + 1e-30), middle);

    // Errors that keep their sign mean that the loop is too slow; errors that alternate, too fast.
    const double surprise = std::clamp(error * std::sqrt(weight), -4.0, 4.0);
    const double change = std::clamp(0.25 * surprise * recent_error_ - 0.01, -0.5, 2.0);
    agility_ = std::clamp(agility_ * (1 + change), least_agility, most_agility);
    recent_error_ += 0.3 * (surprise - recent_error_);
}

void CarrierLoop::advance(double symbols) {
    Estimate& e = estimate_;
    e.advance(symbols);
    if (std::abs(e.phase) > pi) e.phase = std::remainder(e.phase, 2 * pi);
}

void CarrierLoop::settle() {
    Estimate& e = estimate_;
    if (e.frequency * e.frequency > 16 * e.frequency_variance) return;
    e.frequency = e.covariance = e.frequency_variance = 0;
}

}  // namespace gr::jpdf
