// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "least_squares/adaptive_filter.h"
#include "sync/synchronizer.h"

namespace gr::jpdf {

// The samples of one group, as every user sees them.
struct GroupInput {
    RowWindows windows;
    const Complex* ahead;  // the samples of a later group, or null
    float energy;          // of a window, on average
    bool is_loud;          // far stronger than before, and not just an impulse
};

// What is known about a user's symbols in one group.
struct KnownSymbols {
    std::array<Complex, group_size> symbols;
    std::array<bool, group_size> adapt;  // on the decision, where the symbol is not known
    bool is_plain = true;                // nothing is known, and every symbol adapts
};

// A filter as a fit gives it.
struct FittedFilter {
    AlignedVector weights;
    AlignedVector slope;   // the weights' change a symbol, or empty
    Complex bias = 0;      // what is left of a DC offset; followed unless it is zero
    float quadrature = 1;  // weight of the imaginary error; small for a real constellation
    float normalized_evm_scale = 1;  // below 1 where the outputs are spread by design
};

// One user's decision-directed loop: filter, carrier and lock.
//   symbol = exp(-j phase) (sum(weights * window) + bias)
// Until `start` it adapts on known symbols alone. While the lock detector finds no signal, it
// keeps to the weights and the carrier from before the loss.
class UserLoop {
public:
    UserLoop(const Alphabet& alphabet, size_t size);

    void load(FittedFilter fitted);
    void set_steps(Steps steps) { filter_.set_steps(std::move(steps)); }
    // Tracks from here on, and forgets the filters before.
    void start(const CarrierLoop::Estimate& carrier, float error, float normalized_evm,
               bool confirmed);
    // Asks for attention, once, when the mean squared error passes this.
    void set_alarm(float error) { alarm_ = error; }
    void confirm() { sync_.lock.confirm(true); }

    // Detects a group, and changes nothing else.
    const Decisions& detect(const GroupInput& input);
    // Learns from the group just detected. True if the signal or the trust has changed, or the
    // memory has become too short or the error too large.
    bool update(const GroupInput& input, const KnownSymbols& known);
    void skip(size_t symbols) { sync_.carrier.advance(static_cast<double>(symbols)); }

    const Decisions& group() const { return group_; }
    const AdaptiveFilter& filter() const { return filter_; }
    Complex bias() const { return bias_; }
    const CarrierLoop& carrier() const { return sync_.carrier; }
    const LockDetector& lock() const { return sync_.lock; }

private:
    struct Snapshot {
        AlignedVector weights;
        CarrierLoop carrier;
        size_t age = 0;  // groups
    };

    GroupFlags take_known(const KnownSymbols& known);
    GroupErrors measure(const GroupFlags& counts);
    void adapt(const GroupErrors& errors, const GroupInput& input);
    void keep_snapshots();
    void save(Snapshot& snapshot) const;
    void fall_back();

    const Alphabet& alphabet_;
    AdaptiveFilter filter_;
    Synchronizer sync_;
    Decisions group_;
    GroupValues gradients_;
    std::array<Snapshot, 2> snapshots_;  // older, newer
    Complex bias_ = 0;
    float quadrature_ = 1;
    float alarm_ = INFINITY;
    float inflation_ = 0;  // the mean cost, over the constellation's energy
    bool has_started_ = false;
};

}  // namespace gr::jpdf
