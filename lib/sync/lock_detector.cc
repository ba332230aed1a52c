// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/lock_detector.h"

#include <algorithm>

namespace gr::jpdf {
namespace {

constexpr float locked_normalized_evm = 0.75F;  // an SER of 5 to 10 %
constexpr float noise_normalized_evm = 0.92F;   // decisions can no longer hold the phase
constexpr float broken_normalized_evm =
    0.8F;                            // half of it suffices where the level has changed too
constexpr float wrong_power = 1.6F;  // either way: QAM can crowd onto its inner points
constexpr float absent_level = 0.4F;
constexpr float sudden_rise = 1.6F;  // of the normalized_evm, beyond the margin
constexpr float margin = 0.2F;       // of the normalized_evm, for chance
constexpr float fast = 0.4F;         // of an average, a group: quick to see a loss
constexpr float slow = 0.15F;        // and slower to believe in a return
constexpr float averaged_groups = 24;
constexpr int lingering = 2;           // groups
constexpr int confirming = 8;          // known symbols: chance agrees so often once in 256 or less
constexpr float contradicting = 0.4F;  // the share of known symbols that disagree

}  // namespace

LockDetector::LockDetector(float error, float normalized_evm, bool confirmed)
    : error_(error), normalized_evm_(normalized_evm), recent_normalized_evm_(normalized_evm) {
    confirm(confirmed);
}

float LockDetector::visible_share() const {
    return std::clamp((1.05F - normalized_evm_) / 0.65F, 0.15F, 1.F);
}

bool LockDetector::contradicted() const { return disagreement_ > contradicting; }

bool LockDetector::confirmed() const { return agreements_ >= confirming; }

bool LockDetector::trusted() const {
    return signal_ == Signal::present && confirmed() && !contradicted();
}

bool LockDetector::locked() const {
    return lost_groups_ <= lingering && confirmed() && !contradicted() &&
           normalized_evm_ < locked_normalized_evm;
}

void LockDetector::confirm(bool confirmed) {
    agreements_ = confirmed ? confirming : 0;
    disagreement_ = 0;
}

void LockDetector::observe_known(bool agrees) {
    disagreement_ += slow * (static_cast<float>(!agrees) - disagreement_);
    if (confirmed()) return;
    agreements_ = agrees && normalized_evm_ < locked_normalized_evm ? agreements_ + 1 : 0;
}

void LockDetector::observe(const Group& group) {
    power_ += fast / 2 * (std::min(group.power, 2 * wrong_power) - power_);
    level_ += fast * (std::min(group.level, 2.F) - level_);
    if (signal_ == Signal::present) {
        observe_present(group);
    } else {
        observe_lost(group);
    }
    lost_groups_ = signal_ == Signal::present ? 0 : std::min(lost_groups_, lingering) + 1;
}

void LockDetector::observe_present(const Group& group) {
    recent_normalized_evm_ +=
        (group.is_loud ? 1 : fast) * (group.normalized_evm - recent_normalized_evm_);
    const bool level_changed = group.is_loud || power_ < 1 / wrong_power || power_ > wrong_power;
    const float limit = level_changed ? broken_normalized_evm / 2 : broken_normalized_evm;
    const bool vanished =
        group.level < absent_level && level_ < 1 - margin && group.normalized_evm > 1 + margin / 2;
    if (vanished ||
        recent_normalized_evm_ > std::max(limit, sudden_rise * normalized_evm_ + margin)) {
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
    recent_normalized_evm_ += slow * (group.normalized_evm - recent_normalized_evm_);
    if (level_ > 1 - absent_level) signal_ = Signal::noisy;
    const float usual = std::clamp(normalized_evm_ + margin, locked_normalized_evm - margin, 1.F);
    if (signal_ == Signal::noisy && recent_normalized_evm_ < usual) {
        signal_ = Signal::present;
        recent_normalized_evm_ = normalized_evm_;
    }
}

}  // namespace gr::jpdf
