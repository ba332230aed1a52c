// SPDX-License-Identifier: GPL-3.0-or-later
// Correlations of streams with a template of known symbols, in which zero marks the unknown ones.
#pragma once

#include "dsp/windows.h"

namespace gr::jpdf {

// `count` streams of `length` samples, end to end.
struct Streams {
    const Complex* samples;
    size_t count;
    size_t length;
};

struct Template {
    const Complex* symbols;
    size_t span;

    // The runs of rows whose symbols are known, for a template that starts in row `first`.
    std::vector<RowRange> rows(size_t first) const;
};

// The Gram matrix of the streams themselves.
std::vector<Complex> spatial_gram(const Streams& streams, const std::vector<RowRange>& rows);

// For whitened streams, and each place at which a template may start.
struct Scores {
    std::vector<float> singles;  // the correlation's power
    std::vector<float> pairs;    // its mean with the next place's, over what noise would give
};

// `CoarseDetector::Settings` describes these two.
Scores coherent_scores(const Streams& streams, const Template& known,
                       const std::vector<float>& offsets, size_t piece);
Scores differential_scores(const Streams& streams, const Template& known, size_t lags);

// sums[s][lag] = sum over n of conj(symbols[n]) streams[s][lag + n], at each lag that has room.
void correlate_at_lags(const Streams& streams, const Template& known, Complex* sums);

// sums[k][f] = sum over n of conj(symbols[n] exp(2 pi j offsets[f] n)) x[k], with x row n's window.
void correlate_at_offsets(const Windows& windows, const Template& known,
                          const std::vector<double>& offsets, Complex* sums);

// shares[s][f] is the share of the template, turned by offsets[f], that a least-squares filter on
// the first sizes[s] taps reproduces. The sizes rise.
void template_fits(const Windows& windows, const Template& known,
                   const std::vector<double>& offsets, const std::vector<size_t>& sizes,
                   float loading, float* shares);

struct FittedPeak {
    double height;
    double offset;
};

// The highest of `powers` between the ends, from a parabola through three evenly spaced offsets.
FittedPeak highest_peak(const float* powers, const std::vector<double>& offsets);

}  // namespace gr::jpdf
