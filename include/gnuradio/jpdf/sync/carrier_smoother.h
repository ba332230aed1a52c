// The carrier's phase through a whole burst. Phases are in cycles.
#pragma once

#include <gnuradio/jpdf/math/slicer.h>

#include <array>

namespace gr::jpdf {

struct Carrier {
    float phase;
    float frequency;  // cycles a symbol
};

// Runs second-order decision-directed loops of these noise bandwidths, in cycles a symbol, side by
// side, and writes the phases of the one whose decisions were closest. `start` holds at the first
// output, and is as good as an estimate from `settled` symbols. NaN in `known` marks the payload.
void track_carrier(const Slicer& slicer, const Complex* outputs, const Complex* known, size_t count,
                   Carrier start, float settled, const std::array<float, 8>& bandwidths,
                   float* phases);

// How much the carrier's phase and frequency wander: the variances of their steps in a symbol.
using PhaseNoise = std::array<double, 2>;

// Refines `phases`, with which `remodulated` was turned, by a Kalman smoother on the outputs' phase
// errors. Of the `models`, it takes the likeliest.
void smooth_carrier(const Complex* outputs, const Complex* remodulated, size_t count,
                    const std::vector<PhaseNoise>& models, float* phases);

}  // namespace gr::jpdf
