// SPDX-License-Identifier: GPL-3.0-or-later
// Chooses the step size from the gradients alone.
//
// The step is 1 / memory. On a static channel the memory is the number of symbols seen, as in RLS.
// If the filter lags behind a fading channel, each gradient points the way of the recent steps,
// and the memory is shortened. If the steps overshoot, the gradients point back, and it grows.
#pragma once

namespace gr::jpdf::mser {

class StepTuner {
public:
    // `symbols` is the starting memory: the number of symbols that the filter was learnt from. It
    // is raised to 16 if it is less. With `is_fixed`, the memory is never tuned.
    StepTuner(float symbols, bool is_fixed);

    float memory() const { return memory_; }
    // The number of symbols seen, up to 50,000: the memory that a static channel would have by now.
    // With a fixed memory, the age starts at 0 and has no limit.
    float age() const { return age_; }

    // The share of each step that is added to the weights' velocity, per symbol. This second
    // integrator lets the filter follow a steady drift without lag. The gain is zero while the
    // memory is as long as the age, as a tuned memory is on a static channel.
    float velocity_gain() const;

    // Adds a group's symbols to the age, and lengthens a tuned memory in proportion. Call it before
    // the group's step.
    void advance(float symbols);

    // Shortens the memory for a positive score, and lengthens it for a negative one. `lag_score` is
    // the correlation of the group's gradient with the recent steps, in standard deviations of what
    // noise alone would give.
    void observe(float lag_score);

    // Replaces `observe` under a narrow kernel, whose gradient comes in rare spikes. The memory
    // moves more slowly, and stays at `shortest` symbols or more, unless the age is less than that.
    void observe_sparse(float lag_score, float shortest);

private:
    void scale_memory(float exponent, float shortest);

    float memory_;
    float age_;
    bool is_fixed_;
    float mean_score_ = 0;
};

}  // namespace gr::jpdf::mser
