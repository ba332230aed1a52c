// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::jpdf {

// What a filter's output has lately looked like. Only a sudden change leaves `present`: in a slow
// fade it is better to keep adapting.
enum class Signal : uint8_t { present, noisy, absent };

// Judges from the output whether a user is still being received.
class LockDetector {
public:
    // Means over a group of symbols.
    struct Group {
        float error;           // squared
        float normalized_evm;  // as Alphabet::normalized_evm: 0 on the points, 1 for noise
        float level;           // the output's power over that of its decisions
        float power;           // and over the constellation's
        bool is_loud;          // the samples have become far stronger
    };

    LockDetector() = default;
    // For a new filter, whose outputs should be like these.
    LockDetector(float error, float normalized_evm, bool confirmed);

    Signal signal() const { return signal_; }
    float error() const { return error_; }  // over the last few hundred symbols
    // The share of a phase error that decisions show: wrong ones follow it, and hide the rest.
    float visible_share() const;

    // Known symbols have lately disagreed with the output.
    bool contradicted() const;
    // Clean decisions prove nothing alone: a turned constellation or an interferer is as clean.
    // So trust needs known symbols to have agreed since the output was last in question.
    bool confirmed() const;
    bool trusted() const;
    // It outlasts a loss by a group or two, as at the end of a burst and its echoes.
    bool locked() const;

    void confirm(bool confirmed);
    void observe_known(bool agrees);
    void observe(const Group& group);

private:
    void observe_present(const Group& group);
    void observe_lost(const Group& group);

    Signal signal_ = Signal::present;
    float error_ = 0;
    float normalized_evm_ = 1;
    float recent_normalized_evm_ = 1;
    float level_ = 1;
    float power_ = 1;
    float disagreement_ = 0;
    int agreements_ = 0;  // in a row, up to as many as confirm
    int lost_groups_ = 0;
    float groups_ = 4;  // that the averages stand for
};

}  // namespace gr::jpdf
