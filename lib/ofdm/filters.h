// SPDX-License-Identifier: GPL-3.0-or-later
// The antenna filters of each subcarrier: their design, their score, and MMSE equalisation.
#pragma once

#include "ofdm/dimensions.h"

namespace gr::jpdf::ofdm {

// filters = (covariance + loading I)^-1 channel, on each subcarrier. `covariance` is
// (triangle(antennas), columns). `channel` and `filters` are (users, antennas, columns).
void solve_filters(const Dimensions& sizes, const Complex* covariance, float loading,
                   const Complex* channel, Complex* filters);

// products = matrices vectors, on each subcarrier. Both are (users, antennas, columns). `matrices`
// is (antennas, antennas, columns), and its first axis is the matrix's column.
void multiply_per_subcarrier(const Dimensions& sizes, const Complex* matrices,
                             const Complex* vectors, Complex* products);

// The output error of filters that are scaled to unit gain. The first two fields are sums over
// users and subcarriers, weighted by the number of elements. Divide them by `count` for means.
struct FilterScore {
    double log_error = 0;    // the logarithm of the output's error power
    double error_ratio = 0;  // that power over the power that the filter's covariance predicts
    double count = 0;
};

// Adds to `total` the score of `filters` on the residuals that `scatter` and `count` describe.
// For a fair score, the filters were not designed from those residuals.
void score_filters(const Dimensions& sizes, const Complex* filters, const Complex* channel,
                   const Complex* scatter, const float* count, FilterScore& total);

// Unbiased linear MMSE estimates of the symbols in the rows from `first` up to `last`, with soft
// interference cancellation. Each user's estimate uses the `prior` of the other users, and never
// its own. `outputs` and `precisions` are (users, rows, columns). A precision is the element's
// weight divided by the output's error variance.
void equalise(const Dimensions& sizes, size_t first, size_t last, const Complex* samples,
              const float* weights, const Complex* filters, const Complex* channel,
              const SoftDecisions& prior, Complex* outputs, float* precisions);

}  // namespace gr::jpdf::ofdm
