// SPDX-License-Identifier: GPL-3.0-or-later
// Carrier recovery for the burst receiver, in two stages. A decision-directed PLL gives a first
// phase for each symbol. A Kalman smoother then refines those phases, using the symbols on both
// sides of each. All phases here are in cycles.
#pragma once

#include "dsp/slicer.h"

#include <array>

namespace gr::jpdf {

struct Carrier {
    float phase;
    // In cycles per symbol.
    float frequency;
};

// A model of an oscillator, in which the phase and the frequency are random walks. It holds the
// variance of the phase's step per symbol, and then that of the frequency's step per symbol.
using PhaseNoise = std::array<double, 2>;

class CarrierSmoother {
public:
    // `points` is the constellation. `bandwidths` are the PLL noise bandwidths that `track` tries
    // in turn, in cycles per symbol. It stops at the first loop whose mean squared error is below
    // `good_error` and is about even along the burst. `smooth` chooses among the `models`.
    CarrierSmoother(std::vector<Complex> points, std::vector<float> bandwidths, float good_error,
                    std::vector<PhaseNoise> models);

    // Writes the `phases` of the second-order PLL whose outputs are closest to their decisions. If
    // none of the `bandwidths` is good, it also tries wide loops that are updated at every symbol.
    //
    // `start` is the carrier at the first output. It is trusted as much as an estimate from
    // `prior_symbols` symbols. NaN in `known` marks a payload symbol.
    void track(const Complex* outputs, const Complex* known, size_t count, Carrier start,
               float prior_symbols, float* phases) const;

    // Refines `phases` in place. `remodulated` holds the decisions, rotated by those phases. The
    // smoother uses the model of phase noise under which the measured phases are most likely.
    void smooth(const Complex* outputs, const Complex* remodulated, size_t count,
                float* phases) const;

    // The mean squared errors of one PLL run. Public only so that the SIMD kernel can name it.
    struct LoopErrors {
        // Over all the symbols.
        float mean;
        // Over each block of 32 symbols, which is short enough for a cycle slip to show.
        std::vector<float> blocks;
    };

private:
    Slicer slicer_;
    float energy_ = 0;
    std::vector<float> bandwidths_;
    float good_error_;
    std::vector<PhaseNoise> models_;
};

// The largest phase step, in cycles, that happens within `scale` symbols. A step or a sweep of the
// frequency does not count as one.
float largest_jump(const float* phases, size_t count, size_t scale);

}  // namespace gr::jpdf
