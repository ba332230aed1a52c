// SPDX-License-Identifier: GPL-3.0-or-later
// The parts of a least-squares fit over sliding windows: the Gram matrix, the cross-correlation
// with a target, and the filter itself. The preamble search and the burst receiver use them.
#pragma once

#include "math/types.h"

#include <utility>
#include <vector>

namespace gr::jpdf {

// A view of the input vectors of a space-time filter with `size` taps. The window of row n is
//   x[k] = samples[taps[k] + n]
// The windows are never copied. The functions below do not check for NaN, which spreads to their
// results.
struct Windows {
    const Complex* samples;
    const Tap* taps;
    size_t size;
};

// The rows from `first` up to, but not including, `second`.
using RowRange = std::pair<size_t, size_t>;

// gram[i][j] = sum over the rows of conj(x[i]) x[j]
//
// A tap that is one lag after the previous tap in the list adds almost nothing to the cost.
void fill_gram(const Windows& windows, const std::vector<RowRange>& rows, Complex* gram);

// out[n] = sum over k of weights[k] x[k], for `length` rows from row 0.
void filter(const Windows& windows, const Complex* weights, size_t length, Complex* out);

// sums[k] = sum over n of conj(x[k]) values[n], for `length` rows from row 0.
void correlate_values(const Windows& windows, const Complex* values, size_t length, Complex* sums);

// sum over n of sample_weights[n] conj(a[n]) b[n]. A weight of zero hides any finite value.
Complex weighted_dot(const Complex* a, const Complex* b, const float* sample_weights,
                     size_t length);

}  // namespace gr::jpdf
