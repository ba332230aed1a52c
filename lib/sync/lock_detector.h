// SPDX-License-Identifier: GPL-3.0-or-later
// The lock detector of the streaming receivers. From a filter's outputs, it decides whether a user
// is still being received, and whether its decisions can be trusted.
#pragma once

#include <cstdint>

namespace gr::jpdf {

// What a filter's output has looked like recently:
//   present: symbols near the constellation
//   noisy:   the output has power, but does not fit the constellation
//   absent:  the output has lost its power
// Only a sudden change ends `present`, because in a slow fade it is better to keep adapting.
enum class Signal : uint8_t { present, noisy, absent };

// Tracks that state for one user, and whether known symbols have verified the output.
class LockDetector {
public:
    // Means over a group of symbols.
    struct Group {
        // The squared error.
        float error;
        // As `Alphabet::normalized_evm` defines it: 0 on the points, and 1 for noise.
        float normalized_evm;
        // The output's power divided by the power of its decisions.
        float level;
        // The output's power divided by the constellation's mean energy.
        float power;
        // Whether the input samples have become far stronger than before.
        bool is_loud;
    };

    LockDetector() = default;
    // Starts from the mean squared error and the normalized EVM that a new filter is expected to
    // have. `confirmed` says whether known symbols have already verified that filter.
    LockDetector(float error, float normalized_evm, bool confirmed);

    Signal signal() const { return signal_; }
    // The mean squared error over the last few hundred symbols.
    float error() const { return error_; }
    // The slope of a decision-directed phase detector, from 0.15 to 1. Wrong decisions follow a
    // phase error and hide part of it, so the slope falls as the EVM rises.
    float phase_detector_gain() const;

    // Whether many of the recent known symbols have disagreed with the output.
    bool contradicted() const;
    // Whether known symbols have agreed with the output since it was last in doubt. A low EVM alone
    // proves nothing: a rotated constellation, or an interferer, looks just as clean.
    bool confirmed() const;
    // Whether the signal is present, confirmed and not contradicted.
    bool trusted() const;
    // Whether the output is confirmed, not contradicted, and has a low EVM. Lock outlasts the loss
    // of the signal by up to two groups, which covers the end of a burst and its echoes.
    bool locked() const;

    // Sets or clears the confirmation, and forgets earlier disagreements.
    void confirm(bool confirmed);
    // Takes whether one known symbol agreed with the output.
    void observe_known(bool agrees);
    // Takes the means over one group, and updates `signal()`.
    void observe(const Group& group);

private:
    void observe_present(const Group& group);
    void observe_lost(const Group& group);

    Signal signal_ = Signal::present;
    // Long averages, which are frozen while the signal is not present.
    float error_ = 0;
    float normalized_evm_ = 1;
    // Short averages, which show a sudden change.
    float recent_normalized_evm_ = 1;
    float level_ = 1;
    float power_ = 1;
    // The recent share of known symbols that disagreed.
    float disagreement_ = 0;
    // Consecutive known symbols that agreed, up to the number that confirms the output.
    int agreements_ = 0;
    // Consecutive groups in which the signal was not present.
    int lost_groups_ = 0;
    // The number of groups that the long averages represent. The initial values count as four.
    float groups_ = 4;
};

}  // namespace gr::jpdf
