// SPDX-License-Identifier: GPL-3.0-or-later
// The first stage of the front end: DC removal, impulse blanking, gain normalisation and mixing. It
// also transposes a radio's rows into one stream per antenna.
#pragma once

#include "math/aligned.h"

namespace gr::jpdf {

// `count` streams of `length` samples, each with `padding` zeros before and after it. A filter can
// therefore read past either end.
struct PaddedStreams {
    PaddedStreams(size_t count, size_t length, size_t padding);
    PaddedStreams(PaddedStreams&&) = default;
    // Not inline: the bindings are compiled with -O1, where it would loop over every entry.
    ~PaddedStreams();

    size_t count;
    size_t length;
    size_t padding;
    size_t stride = round_up(length + 2 * padding, 16);
    UnfilledVector values = UnfilledVector(count * stride + 32);

    Complex* operator[](size_t stream) { return &values[stream * stride + padding]; }
    const Complex* operator[](size_t stream) const { return &values[stream * stride + padding]; }
};

// Transposes rows shaped (length, antennas) into streams with at least `padding` zeros on each
// side.
PaddedStreams to_streams(const Complex* rows, size_t length, size_t antennas, size_t padding);

struct Conditioning {
    // Rows per cell, a multiple of 8. The power level is measured once per cell.
    size_t cell;
    // A row is blanked if its energy is above this multiple of the local level.
    float impulse_ratio;
    // The frequency that is mixed down to zero, in cycles per row.
    double frequency;
};

// Turns rows shaped (length, antennas) into streams without DC offset or impulses:
//   stream[a][n] = gain (rows[n][a] - dc[a]) exp(-2 pi j frequency n),   or 0 for an impulse
// One gain serves all the antennas, and makes their mean power 1. A sample that is not finite, or
// whose magnitude is above 1e15, becomes zero.
PaddedStreams condition(const Complex* rows, size_t length, size_t antennas, size_t padding,
                        const Conditioning& settings);

// out[n] = exp(2 pi j frequency n), with the frequency in cycles per sample. Mixing turns any
// remaining DC offset into such a tone.
void fill_tone(double frequency, size_t length, Complex* out);

}  // namespace gr::jpdf
