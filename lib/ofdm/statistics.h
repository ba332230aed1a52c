// SPDX-License-Identifier: GPL-3.0-or-later
// Second-order statistics of the residual e = y - sum over users of h x.
//
// The channel estimate and the interference covariance are both computed from these sums, so each
// pass of the receiver has to accumulate over the samples only once.
#pragma once

#include "ofdm/dimensions.h"

namespace gr::jpdf::ofdm {

// Weighted sums over the rows of one block. E[] averages over the uncertainty of the symbols.
struct ResidualSums {
    Complex* scatter;   // (triangle(antennas), columns): E[e e^H]
    Complex* gradient;  // (users, antennas, columns): E[e conj(x)]
    Complex* gram;      // (users, users, columns): E[conj(x_u) x_v]
    float* count;       // (columns): the sum of the weights
};

// Writes the sums over the rows from `first` up to, but not including, `last`. `samples` is (rows,
// antennas, columns), `weights` is (rows, columns) and `channel` is (users, antennas, columns).
void sum_residuals(const Dimensions& sizes, size_t first, size_t last, const Complex* samples,
                   const float* weights, const SoftDecisions& sent, const Complex* channel,
                   const ResidualSums& sums);

// Updates `scatter` and `gradient` to what `sum_residuals` would give with `change` added to the
// channel, without reading the samples again.
void update_residual_sums(const Dimensions& sizes, const Complex* change, const Complex* gram,
                          Complex* scatter, Complex* gradient);

// Writes each column's residual energy per antenna, trace(scatter) / antennas, to `energies`.
// Returns the mean residual power per antenna and element.
double residual_power(size_t antennas, size_t columns, const Complex* scatter, const float* count,
                      float* energies);

// The cells whose scatter matrices are averaged into the covariance of the cell at their centre.
struct PoolingRegion {
    size_t blocks;           // on either side
    size_t subcarriers;      // on either side
    bool includes_own_cell;  // false leaves the centre out, for cross-validation
};

// Writes the covariance of each subcarrier of one `block`, (triangle(antennas), columns):
//
//     R = (sum of the scatter over the region) / (sum of the counts over the region).
//
// `scatter` and `counts` hold the sums of all `blocks`, one block after another.
void pool_covariance(const Dimensions& sizes, size_t blocks, size_t block, const Complex* scatter,
                     const float* counts, const PoolingRegion& region, Complex* covariance);

}  // namespace gr::jpdf::ofdm
