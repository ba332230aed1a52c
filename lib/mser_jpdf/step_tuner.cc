// SPDX-License-Identifier: GPL-3.0-or-later
// A gradient-adaptive step size, with a quick reaction to the onset of fading.
#include "mser_jpdf/step_tuner.h"

#include <algorithm>
#include <cmath>

namespace gr::jpdf::mser {
namespace {

// The limits of the tuned memory, in symbols. At the shortest, the step for one group of 16 symbols
// corrects half of the filter's error. The longest keeps the step from vanishing.
constexpr float shortest_memory = 32;
constexpr float longest_memory = 50000;

// The change of log(memory) per group and unit of the score. It is small, so that noise moves the
// memory little.
constexpr float tuning_rate = 0.03F;
constexpr float sparse_tuning_rate = 0.01F;
// `observe` clips the score to this, so that one impulse cannot change the memory much.
constexpr float largest_score = 4;

// Fading can break a filter within a few groups, which is too soon for that rate. So the scores
// are also averaged over four groups. Where that mean exceeds the threshold, in its own standard
// deviations, the excess shortens the memory at a higher rate.
constexpr float mean_score_rate = 0.25F;
constexpr float onset_threshold = 2;
constexpr float onset_rate = 0.2F;

// The steps and the velocity form an alpha-beta tracker, with alpha = 1 / memory. This constant is
// beta / alpha^2. A least-squares straight line through n points has alpha = 4 / n and
// beta = 6 / n^2 for large n, which gives 6 / 16.
constexpr float damping = 0.375F;

}  // namespace

StepTuner::StepTuner(float symbols, bool is_fixed)
    : memory_(is_fixed ? symbols : std::clamp(symbols, shortest_memory / 2, longest_memory)),
      age_(is_fixed ? 0 : memory_),
      is_fixed_(is_fixed) {}

float StepTuner::velocity_gain() const {
    const float forgotten = std::max(1 - memory_ / std::max(age_, 1.F), 0.F);
    return damping * forgotten * forgotten / memory_;
}

void StepTuner::advance(float symbols) {
    const float age = is_fixed_ ? age_ + symbols : std::min(age_ + symbols, longest_memory);
    // The memory grows by the same factor as the age. On a static channel the two stay equal.
    if (!is_fixed_) memory_ = std::min(memory_ * (1 + symbols / age_), age);
    age_ = age;
}

void StepTuner::observe(float lag_score) {
    if (!std::isfinite(lag_score)) return;
    const float score = std::clamp(lag_score, -largest_score, largest_score);
    mean_score_ += mean_score_rate * (score - mean_score_);
    const float excess = mean_score_ / std::sqrt(mean_score_rate / 2) - onset_threshold;
    scale_memory(-tuning_rate * score - onset_rate * std::max(excess, 0.F), shortest_memory);
}

void StepTuner::observe_sparse(float lag_score, float shortest) {
    if (std::isfinite(lag_score)) scale_memory(-sparse_tuning_rate * lag_score, shortest);
}

void StepTuner::scale_memory(float exponent, float shortest) {
    if (!is_fixed_) memory_ = std::min(std::max(memory_ * std::exp(exponent), shortest), age_);
}

}  // namespace gr::jpdf::mser
