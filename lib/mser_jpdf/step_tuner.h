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
    // The filter starts with the knowledge of `symbols` symbols. With `is_fixed`, that number stays
    // the memory.
    StepTuner(float symbols, bool is_fixed);

    float memory() const { return memory_; }
    // The symbols seen: the memory that a static channel would have by now.
    float age() const { return age_; }

    // The share of each step that is added to the weights' velocity, per symbol. This second
    // integrator lets the filter follow a steady drift without lag. On a static channel it is zero.
    float velocity_gain() const;

    // Counts the symbols of a group, before its step.
    void advance(float symbols);

    // `lag_score` is the correlation of the group's gradient with the recent steps, in standard
    // deviations of what noise alone would give.
    void observe(float lag_score);

    // The same under a narrow kernel. Its gradient comes in rare spikes, so the memory moves
    // slowly, and stays above `shortest` symbols.
    void observe_sparse(float lag_score, float shortest);

private:
    void scale_memory(float exponent, float shortest);

    float memory_;
    float age_;
    bool is_fixed_;
    float mean_score_ = 0;
};

}  // namespace gr::jpdf::mser
