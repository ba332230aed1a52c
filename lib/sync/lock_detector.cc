// SPDX-License-Identifier: GPL-3.0-or-later
// The lock detector's state machine:
//   present -> absent    the output's power vanishes
//   present -> noisy     the EVM rises suddenly
//   absent  -> noisy     the power returns
//   noisy   -> present   the EVM falls back to about its earlier value

#include "sync/lock_detector.h"

#include <algorithm>

namespace gr::jpdf {
namespace {

// The normalized EVM below which the receiver is locked. It corresponds to an SER of 5 to 10 %.
constexpr float locked_normalized_evm = 0.75F;
// The normalized EVM above which decisions can no longer hold the carrier phase, so that the
// confirmation is withdrawn.
constexpr float noise_normalized_evm = 0.92F;
// The recent normalized EVM above which the signal is lost. The limit is halved if the power has
// changed too.
constexpr float lost_normalized_evm = 0.8F;
// The power has changed if the output's power is off by this factor, in either direction. The EVM
// alone can miss that, because weak QAM outputs crowd onto the inner points.
constexpr float power_change_ratio = 1.6F;
// The level is the output's power over the power of its decisions. Below this level the signal may
// be absent. Above 1 - absent_level, the power has returned.
constexpr float absent_level = 0.4F;
// A loss also needs the recent EVM to exceed this multiple of the long average, plus the margin.
constexpr float sudden_rise_ratio = 1.6F;
// An allowance for random fluctuation, in the normalized EVM and in the level.
constexpr float chance_margin = 0.2F;
// The weights of the newest value in the short averages. The detector is quick to see a loss, and
// slower to believe in a return.
constexpr float fast_smoothing = 0.4F;
constexpr float slow_smoothing = 0.15F;
// The memory of the long averages, in groups.
constexpr float averaged_groups = 24;
// Groups for which the lock outlasts the signal.
constexpr int lock_hold_groups = 2;
// Consecutive known symbols that must agree. Even for BPSK, chance does that only once in 256
// tries.
constexpr int agreements_to_confirm = 8;
// The share of recent known symbols that must disagree to contradict the output.
constexpr float max_disagreement = 0.4F;

}  // namespace

LockDetector::LockDetector(float error, float normalized_evm, bool confirmed)
    : error_(error), normalized_evm_(normalized_evm), recent_normalized_evm_(normalized_evm) {
    confirm(confirmed);
}

float LockDetector::phase_detector_gain() const {
    return std::clamp((1.05F - normalized_evm_) / 0.65F, 0.15F, 1.F);
}

bool LockDetector::contradicted() const { return disagreement_ > max_disagreement; }

bool LockDetector::confirmed() const { return agreements_ >= agreements_to_confirm; }

bool LockDetector::trusted() const {
    return signal_ == Signal::present && confirmed() && !contradicted();
}

bool LockDetector::locked() const {
    return lost_groups_ <= lock_hold_groups && confirmed() && !contradicted() &&
           normalized_evm_ < locked_normalized_evm;
}

void LockDetector::confirm(bool confirmed) {
    agreements_ = confirmed ? agreements_to_confirm : 0;
    disagreement_ = 0;
}

void LockDetector::observe_known(bool agrees) {
    disagreement_ += slow_smoothing * (static_cast<float>(!agrees) - disagreement_);
    if (confirmed()) return;
    agreements_ = agrees && normalized_evm_ < locked_normalized_evm ? agreements_ + 1 : 0;
}

void LockDetector::observe(const Group& group) {
    power_ += fast_smoothing / 2 * (std::min(group.power, 2 * power_change_ratio) - power_);
    level_ += fast_smoothing * (std::min(group.level, 2.F) - level_);
    if (signal_ == Signal::present) {
        observe_present(group);
    } else {
        observe_lost(group);
    }
    lost_groups_ = signal_ == Signal::present ? 0 : std::min(lost_groups_, lock_hold_groups) + 1;
}

void LockDetector::observe_present(const Group& group) {
    recent_normalized_evm_ +=
        (group.is_loud ? 1 : fast_smoothing) * (group.normalized_evm - recent_normalized_evm_);
    const bool level_changed =
        group.is_loud || power_ < 1 / power_change_ratio || power_ > power_change_ratio;
    const float limit = level_changed ? lost_normalized_evm / 2 : lost_normalized_evm;
    const bool vanished = group.level < absent_level && level_ < 1 - chance_margin &&
                          group.normalized_evm > 1 + chance_margin / 2;
    if (vanished || recent_normalized_evm_ >
                        std::max(limit, sudden_rise_ratio * normalized_evm_ + chance_margin)) {
        signal_ = vanished ? Signal::absent : Signal::noisy;
        level_ = group.level;
        recent_normalized_evm_ = 1;
        return;
    }
    groups_ = std::min(groups_ + 1, averaged_groups);
    error_ += (group.error - error_) / groups_;
    normalized_evm_ += (group.normalized_evm - normalized_evm_) / groups_;
    if (normalized_evm_ > noise_normalized_evm) agreements_ = 0;
}

void LockDetector::observe_lost(const Group& group) {
    recent_normalized_evm_ += slow_smoothing * (group.normalized_evm - recent_normalized_evm_);
    if (level_ > 1 - absent_level) signal_ = Signal::noisy;
    const float recovery_threshold =
        std::clamp(normalized_evm_ + chance_margin, locked_normalized_evm - chance_margin, 1.F);
    if (signal_ == Signal::noisy && recent_normalized_evm_ < recovery_threshold) {
        signal_ = Signal::present;
        recent_normalized_evm_ = normalized_evm_;
    }
}

}  // namespace gr::jpdf
