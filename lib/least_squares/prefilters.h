// SPDX-License-Identifier: GPL-3.0-or-later
// The rank-reducing front of the equalizer, which maps a window to fewer inputs, and maps the
// taps that weigh those inputs back to full-rank weights.
#pragma once

#include "math/aligned.h"

namespace gr::jpdf {

// The prefilters of B branches. A window is cut into runs of `length` samples, and each branch's
// prefilter makes one output from each run. The branches' short filters, together the "taps",
// weigh those outputs:
//   weights[run * length + i] = sum over b of taps[run * B + b] values[b][i]
// Without prefilters (`values` is empty), the taps are the weights themselves.
struct Prefilters {
    AlignedVector values;  // (B, length); the rows are orthonormal once multiplied by any `scales`
    size_t length = 1;
    // Only for eigenbeams across an array. `scales` is each antenna's RMS. `noise` is the power,
    // after dividing by the scales, in each direction that the beams leave out. Those directions
    // are taken to hold white noise.
    std::vector<float> scales;
    float noise = 0;

    size_t branches() const { return values.size() / length; }
    // The number of taps for a filter with this number of full-rank weights.
    size_t taps(size_t weights) const;
    bool are_beams() const { return noise > 0; }

    // Converts a correlation with the `size` samples of a window into the correlation with the
    // prefilters' outputs.
    void reduce(const Complex* correlation, size_t size, Complex* reduced) const;
    // Adds to `weights` the `size` full-rank weights that the `taps` amount to.
    void add_expanded(const Complex* taps, size_t size, Complex* weights) const;
    // Adds `gain` times the matched filter for the part of a correlation outside the beams.
    void add_matched(const Complex* correlation, size_t size, float gain, Complex* weights) const;
};

}  // namespace gr::jpdf
