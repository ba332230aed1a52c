// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/aligned.h"

namespace gr::jpdf {

// The front of B branches. A window is cut into runs of `length` samples, and each branch's
// prefilter makes one output of each run. The branches' short filters, the "taps", weigh those
// outputs, run by run. Without prefilters, the taps are the weights themselves.
struct Prefilters {
    AlignedVector values;  // (B, length): orthonormal, once multiplied by any scales
    size_t length = 1;
    // Of beams across an array: each antenna's RMS, and the power of each direction that the beams
    // leave out, after that scaling. Those directions are taken to hold white noise.
    std::vector<float> scales;
    float noise = 0;

    size_t branches() const { return values.size() / length; }
    size_t taps(size_t weights) const;
    bool are_beams() const { return noise > 0; }

    // A correlation with the `size` samples of a window, as one with the prefilters' outputs.
    void reduce(const Complex* correlation, size_t size, Complex* reduced) const;
    // Adds the `size` weights that some taps amount to.
    void add_expanded(const Complex* taps, size_t size, Complex* weights) const;
    // Adds `gain` times the matched filter for the part of a correlation outside the beams.
    void add_matched(const Complex* correlation, size_t size, float gain, Complex* weights) const;
};

}  // namespace gr::jpdf
