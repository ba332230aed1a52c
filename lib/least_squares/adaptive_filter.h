// SPDX-License-Identifier: GPL-3.0-or-later
// The weights of one user's equalizer, and the gradient steps that adapt them between
// least-squares fits. `UserLoop` supplies the errors, and Python chooses the `StepRule`.
#pragma once

#include "dsp/group_kernels.h"
#include "least_squares/preconditioner.h"

namespace gr::jpdf {

// How the weights follow g = sum(error * conj(window)), summed over one group of symbols:
//   plain (block NLMS):          weights += step g / |window|^2, with momentum
//   preconditioned (LMS-Newton): weights += step F g
// F is the loaded inverse of the Gram matrix, as `Covariance::inverse` defines it.
struct StepRule {
    float step = 0;
    float memory = 1;  // the time constant that this step size amounts to, in symbols
    // Above 0, the filter tunes its own memory and step size, and the tracker stops for attention
    // once the memory is shorter than this many symbols. At 0 the step size is fixed.
    float shortest_memory = 0;
    Preconditioner preconditioner;  // without an inverse for plain steps
    // Leaky LMS: the weights settle where a fit at the inverse's loading would put them. It applies
    // only to preconditioned steps without prefilters.
    bool leaks = false;
};

class AdaptiveFilter {
public:
    // `size` is the number of weights. They start at zero.
    explicit AdaptiveFilter(size_t size);

    const AlignedVector& weights() const { return weights_; }
    const StepRule& steps() const { return steps_; }

    // Replaces the weights and clears the momentum. `slope` is the weights' expected change per
    // symbol, or empty.
    void load(const AlignedVector& weights, AlignedVector slope);
    void set_steps(StepRule steps);

    struct Energies {
        float errors;  // sum(|error|^2) over the group
        float window;  // the mean of |window|^2
    };

    // Takes one step along the group's gradient. `ahead` is a later group's samples, to be
    // prefetched, or null.
    void adapt(const RowWindows& windows, const GroupValues& errors, const Complex* ahead,
               const Energies& energies);

private:
    void tune_memory(float alignment);

    AlignedVector weights_;
    AlignedVector slope_;
    AlignedVector recent_steps_;     // the sum of past steps, forgotten at the rate of the memory
    float recent_steps_energy_ = 0;  // its squared length, in the preconditioner's metric
    StepRule steps_;
    AlignedVector gradient_;
};

}  // namespace gr::jpdf
