#include <gnuradio/jpdf/equalizer/lock_monitor.h>

#include <algorithm>

namespace gr::jpdf {
namespace {

constexpr float clean_misfit = 0.75F;  // an SER of 5 to 10 %
constexpr float noisy_misfit = 0.92F;  // decisions can no longer hold the phase
constexpr float silent_level = 0.4F;
constexpr float audible_level = 0.6F;
constexpr int averaged_groups = 24;

}  // namespace

bool LockMonitor::trusted() const {
    return condition_ == Condition::tracking && confirmed() && !contradicted();
}

bool LockMonitor::locked() const { return trusted() && misfit_ < clean_misfit; }

void LockMonitor::start_tracking(float error, float misfit) {
    condition_ = Condition::tracking;
    error_ = error;
    misfit_ = fast_misfit_ = misfit;
    level_ = power_ = 1;
    groups_ = 4;
}

void LockMonitor::set_confirmed(bool confirmed) {
    credit_ = confirmed ? full_credit : 0;
    doubt_ = 0;
}

void LockMonitor::observe_known(bool agrees) {
    doubt_ += 0.15F * (static_cast<float>(!agrees) - doubt_);
    if (!confirmed()) credit_ = agrees && misfit_ < clean_misfit ? credit_ + 1 : 0;
}

void LockMonitor::observe_group(float error, float misfit, float level, float power) {
    power_ += 0.25F * (std::min(power, 3.F) - power_);
    level_ += 0.4F * (std::min(level, 2.F) - level_);
    if (condition_ == Condition::tracking) {
        observe_tracking(error, misfit, level);
    } else if (condition_ == Condition::learning) {
        error_ += 0.2F * (error - error_);
    } else {
        observe_frozen(misfit);
    }
}

void LockMonitor::observe_tracking(float error, float misfit, float level) {
    fast_misfit_ += 0.4F * (misfit - fast_misfit_);
    // Only a sudden change freezes the weights. In a slow fade it is better to keep adapting.
    const bool vanished = level < silent_level && level_ < 0.75F && misfit > 1.1F;
    // At a wrong gain QAM can crowd onto its inner points and look fairly clean.
    const bool wrong_gain = power_ < 0.6F || power_ > 1.6F;
    const bool broke = fast_misfit_ > std::max(wrong_gain ? 0.4F : 0.8F, 1.6F * misfit_ + 0.2F);
    if (vanished || broke) {
        condition_ = vanished ? Condition::silent : Condition::disrupted;
        level_ = level;
        fast_misfit_ = 1;
        return;
    }
    groups_ = std::min(groups_ + 1, averaged_groups);
    const float rate = 1 / static_cast<float>(groups_);
    error_ += rate * (error - error_);
    misfit_ += rate * (misfit - misfit_);
    if (misfit_ > noisy_misfit || (power_ < 0.45F && fast_misfit_ > 0.5F)) credit_ = 0;
}

void LockMonitor::observe_frozen(float misfit) {
    fast_misfit_ += 0.15F * (misfit - fast_misfit_);
    if (level_ < silent_level) condition_ = Condition::silent;
    if (level_ > audible_level) condition_ = Condition::disrupted;
    const bool clean_again = fast_misfit_ < std::clamp(1.25F * misfit_, 0.55F, 1.F);
    if (condition_ == Condition::disrupted && clean_again) {
        condition_ = Condition::tracking;
        fast_misfit_ = misfit_;
    }
}

}  // namespace gr::jpdf
