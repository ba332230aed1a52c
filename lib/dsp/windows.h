// SPDX-License-Identifier: GPL-3.0-or-later
// Statistics and filters over the sliding windows of an array of streams.
#pragma once

#include "math/types.h"

#include <utility>
#include <vector>

namespace gr::jpdf {

// The window of row n is x[k] = samples[taps[k] + n]. It is never copied. NaN spreads.
struct Windows {
    const Complex* samples;
    const Tap* taps;
    size_t size;
};

using RowRange = std::pair<size_t, size_t>;  // start and stop

// gram[i][j] = sum over the rows of conj(x[i]) x[j]
//
// Taps at consecutive lags cost almost nothing.
void fill_gram(const Windows& windows, const std::vector<RowRange>& rows, Complex* gram);

// out[n] = sum over k of weights[k] x[k], for `length` rows from row 0.
void filter(const Windows& windows, const Complex* weights, size_t length, Complex* out);

// sums[k] = sum over n of conj(x[k]) values[n], for `length` rows from row 0.
void correlate_values(const Windows& windows, const Complex* values, size_t length, Complex* sums);

// sum over n of sample_weights[n] conj(a[n]) b[n]. A weight of zero hides any finite value.
Complex weighted_dot(const Complex* a, const Complex* b, const float* sample_weights,
                     size_t length);

}  // namespace gr::jpdf
