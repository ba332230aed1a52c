// SPDX-License-Identifier: GPL-3.0-or-later
// Block NLMS and LMS-Newton steps, with momentum and a step size that tunes itself.
#include "least_squares/adaptive_filter.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "math/matrix_ops.h"

namespace gr::jpdf {
namespace {

// Symbols. The bound keeps the step size from vanishing on a static channel.
constexpr float longest_memory = 50000;
// The momentum adds this many times a steady gradient to plain steps. Fading is smooth, so the
// recent steps predict the next one.
constexpr float momentum_gain = 6;
// The same for preconditioned steps, where more would make the weights oscillate.
constexpr float preconditioned_momentum = 0.5F;
// The change of log(memory) in one step, when the gradient is parallel to the recent steps.
constexpr float tuning_rate = 0.2F;

}  // namespace

AdaptiveFilter::AdaptiveFilter(size_t size)
    : weights_(size), recent_steps_(size), gradient_(size) {}

void AdaptiveFilter::load(const AlignedVector& weights, AlignedVector slope) {
    if (weights.size() != weights_.size() || (!slope.empty() && slope.size() != weights.size())) {
        throw std::invalid_argument("the filter has the wrong size");
    }
    weights_ = weights;
    slope_ = std::move(slope);
    std::fill(recent_steps_.begin(), recent_steps_.end(), 0);
    recent_steps_energy_ = 0;
}

void AdaptiveFilter::set_steps(StepRule steps) {
    steps.preconditioner.check_size(weights_.size());
    const bool is_plain = !steps.preconditioner.has_inverse();
    // Plain and preconditioned steps differ in scale, so a change of kind clears the momentum.
    if (is_plain == steps_.preconditioner.has_inverse()) load(weights_, slope_);
    steps_ = std::move(steps);
    if (steps_.leaks || is_plain) slope_.clear();  // no fit will come to renew it
}

void AdaptiveFilter::adapt(const RowWindows& windows, const GroupValues& errors,
                           const Complex* ahead, const Energies& energies) {
    const size_t size = weights_.size();
    correlate_group(windows, errors, ahead, gradient_.data());
    const bool is_plain = !steps_.preconditioner.has_inverse();
    const Complex* along = steps_.preconditioner.direction(
        gradient_, weights_, steps_.leaks ? group_size / (steps_.step * steps_.memory) : 0);
    // gradient^H direction: how fast the cost falls along the direction.
    const float descent = adaptive::dot(gradient_.data(), along, size).real();
    if (!(descent > 0 && std::isfinite(descent) && energies.window > 0)) return;

    // No step goes beyond cancelling these errors. That keeps the update stable when an interferer
    // that the preconditioner has not seen makes all the windows alike.
    const float wanted = is_plain ? steps_.step / energies.window : steps_.step;
    const float step = wanted / (1 + wanted * descent / energies.errors);
    const float forgotten = std::min(group_size / steps_.memory, 1.F);
    const bool tunes = steps_.shortest_memory > 0;
    // Preconditioned steps without a leak run between fits, whose slope replaces the momentum.
    const float gain = is_plain ? momentum_gain : steps_.leaks ? preconditioned_momentum : 0;
    const float momentum = tunes ? gain * forgotten : 0;
    // weights += step * direction + momentum * recent_steps_
    // recent_steps_ = (1 - forgotten) * recent_steps_ + step * direction
    const float overlap = descend(gradient_.data(), along, {step, momentum, 1 - forgotten},
                                  weights_.data(), recent_steps_.data(), size);
    if (!slope_.empty()) adaptive::accumulate(group_size, slope_.data(), weights_.data(), size);

    if (tunes && recent_steps_energy_ > 0)
        tune_memory(overlap / std::sqrt(recent_steps_energy_) / std::sqrt(descent));
    recent_steps_energy_ =
        (1 - forgotten) * ((1 - forgotten) * recent_steps_energy_ + 2 * step * overlap);
    recent_steps_energy_ = std::max(recent_steps_energy_, 0.F) + step * descent * step;
}

// Variable step size. `alignment` is the cosine between the gradient and the recent steps. If it is
// positive, the weights lag and need larger steps. If it is negative, they overshoot.
void AdaptiveFilter::tune_memory(float alignment) {
    if (!std::isfinite(alignment)) return;
    const float wanted = steps_.memory * std::exp(-tuning_rate * std::clamp(alignment, -1.F, 1.F));
    const float memory = std::clamp<float>(wanted, group_size, longest_memory);
    steps_.step *= steps_.memory / memory;
    steps_.memory = memory;
}

}  // namespace gr::jpdf
