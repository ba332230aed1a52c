// SPDX-License-Identifier: GPL-3.0-or-later
// One user's decision-directed loop: the equalizer, the carrier loop and the lock detector.
// `Tracker` calls `detect` and then `update` for each group of symbols.
#pragma once

#include "least_squares/adaptive_filter.h"
#include "least_squares/tracking_filter.h"
#include "sync/synchronizer.h"

#include <memory>

namespace gr::jpdf {

// What is known about a user's symbols in one group.
struct KnownSymbols {
    std::array<Complex, group_size> symbols;  // NaN where not known
    std::array<bool, group_size> adapt;       // whether to adapt on the decision instead
    bool is_all_decisions = true;             // nothing is known, and every decision adapts
};

// All that a fit loads into a loop.
struct FilterCoefficients {
    AlignedVector weights;
    AlignedVector slope;  // the weights' change per symbol, or empty
    Complex bias = 0;     // cancels what is left of a DC offset; it adapts unless it is zero
    float quadrature_weight = 1;  // of the squared imaginary error; small for a real constellation
    // Scales the EVM that the lock detector sees. It is below 1 for a minimum-SER filter, whose
    // outputs are spread by design.
    float normalized_evm_scale = 1;
};

//   symbol = exp(-j phase) (sum(weights * window) + bias)
// Until `start` it adapts on known symbols alone. While the lock detector finds no signal, it
// holds the weights and the carrier from before the loss.
class UserLoop {
public:
    UserLoop(const Alphabet& alphabet, size_t size);

    void load(FilterCoefficients fitted);
    void set_steps(StepRule steps) { filter_.set_steps(std::move(steps)); }
    // Lets another algorithm's filter give the outputs and adapt, until the next `load`.
    void hand_weights_to(std::shared_ptr<TrackingFilter> filter);

    // A DC offset has been removed. Its estimate includes the mean of the users' own signals, which
    // no weights can cancel. A fit finds the bias that does; without later fits, the loop learns
    // it.
    void expect_residual_dc() { has_residual_dc_ = true; }
    // Starts decision-directed tracking with the loaded filter, whose MSE is expected to be
    // `error`. `confirmed` says that known symbols have shown it to be the right user's.
    void start(const CarrierLoop::Estimate& carrier, float error, float normalized_evm,
               bool confirmed);
    // Asks for attention, once, when the MSE exceeds `error`.
    void set_alarm(float error) { alarm_ = error; }
    // Tells the lock detector that the filter is still the right one.
    void confirm() { sync_.lock.confirm(true); }

    // Detects a group, and changes nothing else.
    const GroupDecisions& detect(const GroupInput& input);
    // Adapts on the group just detected. Returns true to ask for attention: the lock detector's
    // verdict has changed, the memory has become too short, or the MSE has passed the alarm.
    bool update(const GroupInput& input, const KnownSymbols& known);
    // Advances the carrier without adapting.
    void skip(size_t symbols) { sync_.carrier.advance(static_cast<double>(symbols)); }

    const GroupDecisions& group() const { return group_; }
    const AlignedVector& weights() const { return other_ ? other_->weights() : filter_.weights(); }
    float memory() const { return other_ ? other_->memory() : filter_.steps().memory; }  // symbols
    Complex bias() const { return bias_; }
    const CarrierLoop& carrier() const { return sync_.carrier; }
    const LockDetector& lock() const { return sync_.lock; }

private:
    // A recent state, to go back to when the signal is lost.
    struct Snapshot {
        AlignedVector weights;
        CarrierLoop carrier;
        size_t age = 0;  // groups
    };

    GroupFlags take_known(const KnownSymbols& known);
    GroupErrors measure(const GroupFlags& counts);
    void adapt(const GroupErrors& errors, const GroupInput& input, const GroupFlags& counts);
    void keep_snapshots();
    void save(Snapshot& snapshot) const;
    void fall_back();

    const Alphabet& alphabet_;
    AdaptiveFilter filter_;
    std::shared_ptr<TrackingFilter> other_;  // if not null, it takes the place of `filter_`
    Synchronizer sync_;
    GroupDecisions group_;
    GroupValues turned_errors_;          // the errors, turned back to the filter's output
    std::array<Snapshot, 2> snapshots_;  // older, newer
    Complex bias_ = 0;
    bool has_residual_dc_ = false;
    float quadrature_weight_ = 1;
    float alarm_ = INFINITY;
    // The MMSE filter's gain is below 1. Scaling the targets by 1 + this restores unit gain. It is
    // the running MSE over the constellation's energy.
    float gain_correction_ = 0;
    bool has_started_ = false;
};

}  // namespace gr::jpdf
