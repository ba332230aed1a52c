// SPDX-License-Identifier: GPL-3.0-or-later
// Detects one user's symbols group by group, adapts on them, and backs off when the signal is lost.
#include "least_squares/user_loop.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace gr::jpdf {
namespace {

constexpr double pi = 3.141592653589793;
// Groups between snapshots: longer than the lock detector takes to notice a loss.
constexpr size_t snapshot_groups = 4;
// Per group. The gain correction averages over about 50 groups, so that it adds little noise.
constexpr float gain_correction_rate = 0.02F;

float clamp_to_unit(float value) { return std::min(1.F, std::max(-1.F, value)); }  // NaN becomes -1

// In units of 2^-32 turns, so that the phase wraps by itself.
uint32_t fixed_point_phase(double radians) {
    const double turns = std::abs(radians) < 1e6 ? radians / (2 * pi) : 0;
    return static_cast<uint32_t>(static_cast<int64_t>(turns * 0x1p32));
}

}  // namespace

UserLoop::UserLoop(const Alphabet& alphabet, size_t size) : alphabet_(alphabet), filter_(size) {}

void UserLoop::load(FilterCoefficients fitted) {
    filter_.load(fitted.weights, std::move(fitted.slope));
    other_.reset();
    bias_ = fitted.bias;
    quadrature_weight_ = fitted.quadrature_weight;
    sync_.normalized_evm_scale = fitted.normalized_evm_scale;
}

void UserLoop::hand_weights_to(std::shared_ptr<TrackingFilter> filter) {
    if (!filter || filter->weights().size() != weights().size()) {
        throw std::invalid_argument("the filter has the wrong size");
    }
    other_ = std::move(filter);
    for (Snapshot& snapshot : snapshots_) save(snapshot);
}

void UserLoop::start(const CarrierLoop::Estimate& carrier, float error, float normalized_evm,
                     bool confirmed) {
    sync_.carrier.set(carrier);
    sync_.lock = LockDetector(error, normalized_evm * sync_.normalized_evm_scale, confirmed);
    gain_correction_ = std::min(error / alphabet_.energy(), 1.F);
    has_started_ = true;
    for (Snapshot& snapshot : snapshots_) save(snapshot);
}

const GroupDecisions& UserLoop::detect(const GroupInput& input) {
    filter_group(input.windows, weights().data(), input.ahead, group_.symbols);
    const CarrierLoop::Estimate& carrier = sync_.carrier.estimate();
    decide_group(alphabet_, fixed_point_phase(carrier.phase), fixed_point_phase(carrier.frequency),
                 bias_, group_);
    return group_;
}

bool UserLoop::update(const GroupInput& input, const KnownSymbols& known) {
    const Signal before = sync_.lock.signal();
    const bool was_trusted = sync_.lock.trusted();
    const GroupFlags counts =
        known.is_all_decisions && has_started_ ? whole_group : take_known(known);
    const GroupErrors errors = measure(counts);
    if (has_started_) {
        // While holding, decisions do not adapt the filter, but the lock detector still sees them.
        GroupValues unused;
        sync_.update_lock(alphabet_,
                          errors.count < group_size ? measure_group(alphabet_, group_, whole_group,
                                                                    quadrature_weight_, 0, unused)
                                                    : errors,
                          known.is_all_decisions, input.is_loud);
    }

    const bool is_present = sync_.lock.signal() == Signal::present;
    if (errors.count > 0 && is_present) adapt(errors, input, counts);
    if (errors.count > 0 && !is_present && before == Signal::present) fall_back();
    skip(group_size);
    if (has_started_ && is_present) keep_snapshots();

    const StepRule& steps = filter_.steps();
    const bool is_too_fast =
        is_present && errors.count > 0 &&
        (other_ ? other_->wants_attention() : steps.memory < steps.shortest_memory);
    const bool is_alarmed = sync_.lock.error() > alarm_;
    if (is_alarmed) alarm_ = INFINITY;
    return is_alarmed || sync_.lock.signal() != before || sync_.lock.trusted() != was_trusted ||
           is_too_fast;
}

// Puts known symbols in place of the decisions, and flags the symbols that adapt the filter.
GroupFlags UserLoop::take_known(const KnownSymbols& known) {
    GroupFlags counts{};
    for (size_t i = 0; i < group_size && !known.is_all_decisions; ++i) {
        bool is_usable = is_known(known.symbols[i]);
        if (is_usable && has_started_) {
            // A falsely tagged training must not wreck a good filter, so a known symbol is used
            // only if the output is consistent with it.
            is_usable = alphabet_.agrees_with_known(group_.symbols[i], known.symbols[i],
                                                    sync_.lock.error());
            sync_.lock.observe_known(is_usable);
        }
        if (is_usable) group_.targets.set(i, known.symbols[i]);
        counts[i] = is_usable || (known.adapt[i] && has_started_) ? 1 : 0;
    }
    return counts;
}

GroupErrors UserLoop::measure(const GroupFlags& counts) {
    return measure_group(alphabet_, group_, counts, quadrature_weight_, gain_correction_,
                         turned_errors_);
}

void UserLoop::adapt(const GroupErrors& errors, const GroupInput& input, const GroupFlags& counts) {
    const float full_energy = group_size * alphabet_.energy();
    if (other_) {
        other_->adapt(input, group_, counts);
    } else {
        filter_.adapt(input.windows, turned_errors_, input.ahead,
                      {errors.gradient_energy, input.energy});
    }
    if (!has_started_) return;

    // LMS on the bias: bias += error / memory
    const bool has_bias = bias_ != Complex(0) || (other_ && has_residual_dc_);
    for (size_t i = 0; i < group_size && has_bias; ++i) {
        bias_ += turned_errors_[i] / std::max<float>(memory(), group_size);
    }
    // The correction settles at the errors' cost over the targets' energy.
    const float surplus = errors.cost - gain_correction_ * errors.target_energy;
    gain_correction_ += gain_correction_rate * clamp_to_unit(surplus / full_energy);
    sync_.update_carrier(alphabet_, errors);
}

void UserLoop::keep_snapshots() {
    for (Snapshot& snapshot : snapshots_) ++snapshot.age;
    if (snapshots_[1].age < snapshot_groups) return;
    std::swap(snapshots_[0], snapshots_[1]);
    save(snapshots_[1]);
}

void UserLoop::save(Snapshot& snapshot) const {
    snapshot.weights = weights();
    snapshot.carrier = sync_.carrier;
    snapshot.age = 0;
}

// Undoes what was learnt from wrong decisions before the lock detector noticed.
void UserLoop::fall_back() {
    const Snapshot& good = snapshots_[0];
    if (other_) {
        other_->load(good.weights);
    } else {
        filter_.load(good.weights, {});
    }
    sync_.carrier = good.carrier;
    sync_.carrier.drop_uncertain_frequency();
    skip(good.age * group_size);
    for (Snapshot& snapshot : snapshots_) save(snapshot);
}

}  // namespace gr::jpdf
