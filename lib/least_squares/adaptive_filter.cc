// SPDX-License-Identifier: GPL-3.0-or-later
#include "least_squares/adaptive_filter.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "math/matrix_ops.h"

namespace gr::jpdf {
namespace {

constexpr float longest_memory = 50000;          // symbols
constexpr float momentum_gain = 6;               // what a steady gradient gains: fading is smooth
constexpr float preconditioned_momentum = 0.5F;  // more would ring
constexpr float tuning_rate = 0.2F;  // of the memory, a step, where the gradients all agree

}  // namespace

AdaptiveFilter::AdaptiveFilter(size_t size)
    : weights_(size), trail_(size), gradient_(size), direction_(size) {}

void AdaptiveFilter::load(const AlignedVector& weights, AlignedVector slope) {
    if (weights.size() != weights_.size() || (!slope.empty() && slope.size() != weights.size())) {
        throw std::invalid_argument("the filter has the wrong size");
    }
    weights_ = weights;
    slope_ = std::move(slope);
    std::fill(trail_.begin(), trail_.end(), 0);
    trail_energy_ = 0;
}

void AdaptiveFilter::set_steps(Steps steps) {
    const size_t taps = steps.prefilters.taps(weights_.size());
    if ((steps.inverse && steps.inverse->size() != taps) ||
        (steps.prefilters.are_beams() && weights_.size() % steps.prefilters.length != 0)) {
        throw std::invalid_argument("the preconditioner has the wrong size");
    }
    if (!steps.inverse != !steps_.inverse) load(weights_, slope_);  // the trail has another scale
    steps_ = std::move(steps);
    if (steps_.leaks || !steps_.inverse) slope_.clear();  // no fit will come to renew it
    halves_.resize(2 * taps);
}

void AdaptiveFilter::adapt(const RowWindows& windows, const GroupValues& errors,
                           const Complex* ahead, const Energies& energies) {
    const size_t size = weights_.size();
    correlate_group(windows, errors, ahead, gradient_.data());
    const Complex* along = direction();
    const float descent = adaptive::dot(gradient_.data(), along, size).real();
    if (!(descent > 0 && std::isfinite(descent) && energies.window > 0)) return;

    // No step goes beyond cancelling these errors. That keeps the update stable when an interferer
    // that the preconditioner has not seen makes all the windows alike.
    const float wanted = steps_.inverse ? steps_.step : steps_.step / energies.window;
    const float step = wanted / (1 + wanted * descent / energies.errors);
    const float leak = std::min(group_size / steps_.memory, 1.F);
    const bool tunes = steps_.shortest_memory > 0;
    // Between fits, their slope stands in for the momentum.
    const float gain = !steps_.inverse ? momentum_gain : steps_.leaks ? preconditioned_momentum : 0;
    const float momentum = tunes ? gain * leak : 0;
    const float overlap = descend(gradient_.data(), along, {step, momentum, 1 - leak},
                                  weights_.data(), trail_.data(), size);
    if (!slope_.empty()) adaptive::accumulate(group_size, slope_.data(), weights_.data(), size);

    if (tunes && trail_energy_ > 0) tune(overlap / std::sqrt(trail_energy_) / std::sqrt(descent));
    trail_energy_ = (1 - leak) * ((1 - leak) * trail_energy_ + 2 * step * overlap);
    trail_energy_ = std::max(trail_energy_, 0.F) + step * descent * step;
}

const Complex* AdaptiveFilter::direction() {
    const Prefilters& prefilters = steps_.prefilters;
    if (!steps_.inverse && prefilters.values.empty()) return gradient_.data();
    const size_t size = weights_.size();
    prefilters.reduce(gradient_.data(), size, halves_.data());
    if (steps_.inverse) precondition();
    std::fill(direction_.begin(), direction_.end(), 0);
    prefilters.add_expanded(halves_.data(), size, direction_.data());
    if (prefilters.are_beams()) {
        prefilters.add_matched(gradient_.data(), size, steps_.outside, direction_.data());
    }
    return direction_.data();
}

// Applies F, the Hermitian part of inverse(G + j loading), to the first of the halves. The leak,
// (1 - F G) weights, keeps the directions that hold only noise from filling up.
void AdaptiveFilter::precondition() {
    const size_t size = halves_.size() / 2;
    const std::vector<float>& loading = steps_.inverse->loading();
    const bool leaks = steps_.leaks && steps_.prefilters.values.empty();
    const Complex leak(0, group_size / (steps_.step * steps_.memory));
    for (size_t k = 0; k < size; ++k) {
        const Complex pull = leaks ? leak * loading[k] * weights_[k] : 0;
        halves_[size + k] = halves_[k] + pull;
        halves_[k] -= pull;
    }
    steps_.inverse->apply(halves_.data(), false, halves_.data());
    steps_.inverse->apply(&halves_[size], true, &halves_[size]);
    for (size_t k = 0; k < size; ++k) halves_[k] = (halves_[k] + halves_[size + k]) / 2.F;
}

// A gradient that points along the recent steps asks for longer ones; against them, for shorter.
void AdaptiveFilter::tune(float alignment) {
    if (!std::isfinite(alignment)) return;
    const float wanted = steps_.memory * std::exp(-tuning_rate * std::clamp(alignment, -1.F, 1.F));
    const float memory = std::clamp<float>(wanted, group_size, longest_memory);
    steps_.step *= steps_.memory / memory;
    steps_.memory = memory;
}

}  // namespace gr::jpdf
