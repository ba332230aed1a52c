#pragma once

#include <cstdint>

namespace gr::jpdf {

enum class Condition : uint8_t {
    learning,   // not fitted yet: adapts on known symbols only
    tracking,   // adapts on decisions too
    disrupted,  // the output has suddenly turned to noise: the weights are frozen
    silent,     // the output has suddenly vanished: the weights are frozen
};

// Judges from the output whether a user is still being received. Misfits are Alphabet::misfit.
class LockMonitor {
public:
    Condition condition() const { return condition_; }

    // The mean squared error over the last few hundred symbols.
    float error() const { return error_; }
    float misfit() const { return misfit_; }
    void set_error(float error) { error_ = error; }

    // Known symbols have lately disagreed with the output.
    bool contradicted() const { return doubt_ > 0.4F; }

    // Clean decisions prove nothing alone: a rotated constellation or an interferer is as clean.
    // So lock also needs known symbols to have agreed since the output was last in question.
    bool confirmed() const { return credit_ >= full_credit; }
    bool trusted() const;
    bool locked() const;

    // The latest groups were no worse than usual.
    bool steady() const { return fast_misfit_ < 1.3F * misfit_ + 0.05F; }

    void start_tracking(float error, float misfit);
    void set_confirmed(bool confirmed);

    void observe_known(bool agrees);
    // `level` is the output's power over that of its targets, and `power` over the constellation's.
    void observe_group(float error, float misfit, float level, float power);

private:
    static constexpr int full_credit = 8;

    void observe_tracking(float error, float misfit, float level);
    void observe_frozen(float misfit);

    Condition condition_ = Condition::learning;
    float error_ = 0;
    float misfit_ = 1;
    float fast_misfit_ = 1;
    float level_ = 1;
    float power_ = 1;
    float doubt_ = 0;
    int credit_ = 0;
    int groups_ = 0;  // since tracking started, up to the length of the averages
};

}  // namespace gr::jpdf
