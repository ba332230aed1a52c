#include <gnuradio/jpdf/equalizer/group_filter.h>

#include <gnuradio/jpdf/equalizer/group_kernels.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace gr::jpdf {
namespace {

constexpr float longest_memory = 50000;  // symbols
constexpr float momentum_gain = 8;       // what a steady gradient gains from momentum
constexpr float most_momentum = 0.1F;
constexpr float tuning_rate = 0.2F;

}  // namespace

GroupFilter::GroupFilter(size_t size) : weights_(size), trail_(size), change_(size) {}

void GroupFilter::load(AlignedVector weights, AlignedVector drift,
                       std::optional<Branches> branches) {
    const size_t size = weights_.size();
    if (weights.size() != size || (!drift.empty() && drift.size() != size) ||
        (branches && branches->extent() > size)) {
        throw std::invalid_argument("the filter has the wrong size");
    }
    weights_ = std::move(weights);
    drift_ = std::move(drift);
    coasting_ = false;
    branches_ = std::move(branches);
    std::fill(trail_.begin(), trail_.end(), 0);
}

void GroupFilter::set_step(float step, bool self_tuning) {
    step_ = step;
    self_tuning_ = self_tuning;
}

void GroupFilter::coast(bool keep_branches) {
    drift_.clear();
    coasting_ = true;
    if (!keep_branches) branches_.reset();
}

void GroupFilter::restore(const AlignedVector& weights) {
    std::copy(weights.begin(), weights.end(), weights_.begin());
    std::fill(trail_.begin(), trail_.end(), 0);
    coast(false);
}

void GroupFilter::adapt(const Complex* gradient, float error_energy, float window_energy) {
    const size_t size = weights_.size();
    const float slope = energy_of(gradient, size);
    if (!(slope > 0 && std::isfinite(slope) && window_energy > 0)) return;

    // The cap is the step that would just cancel this group's errors. It keeps the update stable
    // when one strong interferer makes all the windows of a group alike.
    const float scale = std::min(step_ / window_energy, error_energy / slope);
    const float leak = std::min(0.5F, step_ * group_size / static_cast<float>(size));
    // Fading is smooth, so the weights are likely to go on as they have lately gone.
    const float momentum = coasting_ ? std::min(momentum_gain * leak, most_momentum) : 0;
    if (branches_) std::fill(change_.begin(), change_.end(), 0);
    Complex* moved = branches_ ? change_.data() : weights_.data();
    const Overlap overlap =
        descend(gradient, {scale, momentum, 1 - leak}, moved, trail_.data(), size);
    if (!drift_.empty()) accumulate(static_cast<float>(group_size), drift_.data(), moved, size);
    if (branches_) branches_->update(change_.data(), weights_.data());

    if (self_tuning_ && overlap.trail > 0) {
        tune(overlap.between / (std::sqrt(overlap.trail) * std::sqrt(slope)));
    }
}

// A gradient that points along the earlier ones asks for longer steps; against them, for shorter.
void GroupFilter::tune(float alignment) {
    if (!std::isfinite(alignment)) return;
    const float least = static_cast<float>(weights_.size()) / longest_memory;
    step_ = std::min(1.F, std::max(least, step_ * (1 + tuning_rate * alignment)));
}

}  // namespace gr::jpdf
