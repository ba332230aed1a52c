// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/aligned.h"

namespace gr::jpdf {

// One stream an antenna, with zeros before and after.
struct PaddedStreams {
    PaddedStreams(size_t count, size_t length, size_t padding);
    PaddedStreams(PaddedStreams&&) = default;
    ~PaddedStreams();  // not inline: the bindings' -O1 would visit every entry

    size_t count;
    size_t length;
    size_t padding;
    size_t stride = round_up(length + 2 * padding, 16);
    UnfilledVector values = UnfilledVector(count * stride + 32);

    Complex* operator[](size_t stream) { return &values[stream * stride + padding]; }
    const Complex* operator[](size_t stream) const { return &values[stream * stride + padding]; }
};

// From (length, antennas) rows, with at least so many zeros on each side.
PaddedStreams to_streams(const Complex* rows, size_t length, size_t antennas, size_t padding);

struct Conditioning {
    size_t cell;          // rows over which a level is measured, a multiple of 8
    float impulse_ratio;  // the energy over the local level at which a row is blanked
    double frequency;     // that is mixed down to zero, in cycles a row
};

// Turns (length, antennas) rows into streams of unit mean power, without DC offset or impulses.
// A sample that is not finite, or is above 1e15, becomes zero.
PaddedStreams condition(const Complex* rows, size_t length, size_t antennas, size_t padding,
                        const Conditioning& settings);

// out[n] = exp(2 pi j frequency n): what mixing makes of the DC offset that is left.
void fill_tone(double frequency, size_t length, Complex* out);

}  // namespace gr::jpdf
