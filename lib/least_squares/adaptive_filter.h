// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/group_kernels.h"
#include "least_squares/prefilters.h"
#include "math/loaded_inverse.h"

#include <memory>

namespace gr::jpdf {

// How the weights follow the error's gradient g, summed over a group:
//   plain:           weights += step g / |window|^2, with momentum
//   preconditioned:  weights += step F g, where F is the loaded inverse of the Gram matrix
struct Steps {
    float step = 0;
    float memory = 1;  // symbols, that this step amounts to
    // Above 0, the memory tunes itself, and the step with it. The tracker stops below this one.
    float shortest_memory = 0;
    std::shared_ptr<const LoadedInverse> inverse;  // null for plain steps
    Prefilters prefilters;  // only the taps behind them move, unless they are beams
    float outside = 0;      // then this is F in the directions that they leave out
    bool leaks = false;  // without prefilters: the weights settle where a fit at this loading would
};

class AdaptiveFilter {
public:
    explicit AdaptiveFilter(size_t size);

    const AlignedVector& weights() const { return weights_; }
    const Steps& steps() const { return steps_; }

    // `slope` is the change expected a symbol, or empty.
    void load(const AlignedVector& weights, AlignedVector slope);
    void set_steps(Steps steps);

    struct Energies {
        float errors;  // sum(|error|^2)
        float window;  // the mean of |window|^2
    };

    // Takes a step along a group's gradient, sum(error * conj(window)).
    void adapt(const RowWindows& windows, const GroupValues& errors, const Complex* ahead,
               const Energies& energies);

private:
    const Complex* direction();
    void precondition();
    void tune(float alignment);

    AlignedVector weights_;
    AlignedVector slope_;
    AlignedVector trail_;  // the recent steps, fading with the memory
    float trail_energy_ = 0;
    Steps steps_;
    AlignedVector gradient_;
    AlignedVector direction_;  // scratch
    AlignedVector halves_;     // scratch
};

}  // namespace gr::jpdf
