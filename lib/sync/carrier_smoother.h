// SPDX-License-Identifier: GPL-3.0-or-later
// The carrier's phase through a whole burst. Phases are in cycles.
#pragma once

#include "dsp/slicer.h"

#include <array>

namespace gr::jpdf {

struct Carrier {
    float phase;
    float frequency;  // cycles a symbol
};

// How much the carrier's phase and frequency wander: the variances of their steps in a symbol.
using PhaseNoise = std::array<double, 2>;

class CarrierSmoother {
public:
    // `bandwidths` are the noise bandwidths of loops to try, in cycles a symbol. The first whose
    // mean squared error is under `good_error`, and even throughout, ends the trying.
    CarrierSmoother(std::vector<Complex> points, std::vector<float> bandwidths, float good_error,
                    std::vector<PhaseNoise> models);

    // First phases, from the second-order decision-directed loop whose decisions are closest.
    // `start` holds at the first output, and is as good as an estimate from `settled` symbols. NaN
    // in `known` marks the payload.
    void track(const Complex* outputs, const Complex* known, size_t count, Carrier start,
               float settled, float* phases) const;

    // Refines `phases`, with which `remodulated` was turned, by a Kalman smoother on the outputs'
    // phase errors. Of the `models`, it takes the likeliest.
    void smooth(const Complex* outputs, const Complex* remodulated, size_t count,
                float* phases) const;

    struct LoopErrors {
        float mean;
        float worst;  // over a short stretch
    };

private:
    Slicer slicer_;
    float energy_ = 0;
    std::vector<float> bandwidths_;
    float good_error_;
    std::vector<PhaseNoise> models_;
};

// The largest step in phase within `scale` symbols. A frequency that steps or sweeps makes none.
float largest_jump(const float* phases, size_t count, size_t scale);

}  // namespace gr::jpdf
