// SPDX-License-Identifier: GPL-3.0-or-later
// Correlates streams with a template of known symbols. These are the kernels of the preamble
// search, of the search for multipath components, and of carrier-offset estimation.
//
// The streams have one sample per symbol, and carrier offsets are in cycles per symbol.
#pragma once

#include "dsp/windows.h"

namespace gr::jpdf {

// A view of `count` streams of `length` samples each, stored end to end.
struct Streams {
    const Complex* samples;
    size_t count;
    size_t length;
};

// A view of `span` consecutive symbols, in which zero marks a symbol that is not known.
struct Template {
    const Complex* symbols;
    size_t span;

    // The ranges of rows whose symbols are known, if the template starts in row `first`.
    std::vector<RowRange> rows(size_t first) const;
};

// gram[i][j] = sum over `rows` of conj(stream i) (stream j)
std::vector<Complex> spatial_gram(const Streams& streams, const std::vector<RowRange>& rows);

// Detection statistics of whitened streams, for each position n at which the template may start.
struct Scores {
    // The correlation's power at position n, summed over the streams.
    std::vector<float> powers;
    // The mean of that power at positions n and n + 1, divided by what noise of the local power
    // would give. It has one entry fewer.
    std::vector<float> pair_scores;
};

// Scores by matched filtering, at the best of the carrier `offsets` f:
//   power[n] = sum over the streams of |sum over k of conj(symbols[k]) e^(-2 pi j f k) x[n + k]|^2
// The template is cut into pieces of `piece_length` symbols, within which the carrier phase is
// taken as constant. Each piece is then correlated only once, for all the offsets.
Scores coherent_scores(const Streams& streams, const Template& known,
                       const std::vector<float>& offsets, size_t piece_length);

// Scores by differential correlation, with s the template's symbols:
//   z_d[n]   = sum over the streams of conj(x[n]) x[n + d]
//   power[n] = sum over d from 1 to `lags` of |sum over k of s[k] conj(s[k + d]) z_d[n + k]|^2
// A carrier offset only rotates each z_d by a constant angle, so no offsets need to be tried.
Scores differential_scores(const Streams& streams, const Template& known, size_t lags);

// The matched filter's output at each of the length - span + 1 lags at which the template fits:
//   sums[s][lag] = sum over n of conj(symbols[n]) streams[s][lag + n]
void correlate_at_lags(const Streams& streams, const Template& known, Complex* sums);

// Correlates each tap k of the windows with the template at each carrier offset:
//   sums[k][f] = sum over n of conj(symbols[n] exp(2 pi j offsets[f] n)) samples[taps[k] + n]
void correlate_at_offsets(const Windows& windows, const Template& known,
                          const std::vector<double>& offsets, Complex* sums);

// shares[s][f] is the share of the template's energy, from 0 to 1, that a least-squares filter on
// the first sizes[s] taps reproduces, at the carrier offset offsets[f]:
//   share = p^H (gram + loading I)^-1 p / sum(|symbols|^2)
// Here p is the taps' correlation with the template. `sizes` must be in ascending order.
void template_fits(const Windows& windows, const Template& known,
                   const std::vector<double>& offsets, const std::vector<size_t>& sizes,
                   float loading, float* shares);

struct FittedPeak {
    double height;
    double offset;
};

// The highest peak of `powers`, which has one value per offset. A parabola is fitted through the
// largest value, not counting the two ends, and its neighbours. There must be at least three
// `offsets`, evenly spaced.
FittedPeak highest_peak(const float* powers, const std::vector<double>& offsets);

}  // namespace gr::jpdf
