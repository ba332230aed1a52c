// SPDX-License-Identifier: GPL-3.0-or-later
// Antenna processing for OFDM. The last axis of every array is the subcarrier, one to a vector
// lane. Rows are OFDM symbols. A Hermitian matrix is stored as its lower triangle, row by row.
#pragma once

#include "math/types.h"

#include <cstring>

namespace gr::jpdf::ofdm {

size_t column_multiple();  // the lanes of the vectors in use

constexpr size_t triangle(size_t size) { return size * (size + 1) / 2; }

struct Sizes {
    size_t users;
    size_t antennas;
    size_t rows;
    size_t columns;  // subcarriers, padded to a multiple of `column_multiple`
};

// FFT outputs, (rows, subcarriers, antennas), with any strides.
struct Grid {
    const char* first;
    ptrdiff_t row_bytes;
    ptrdiff_t subcarrier_bytes;
    ptrdiff_t antenna_bytes;

    Complex at(size_t row, size_t subcarrier, size_t antenna) const {
        Complex value;
        std::memcpy(&value,
                    first + static_cast<ptrdiff_t>(row) * row_bytes +
                        static_cast<ptrdiff_t>(subcarrier) * subcarrier_bytes +
                        static_cast<ptrdiff_t>(antenna) * antenna_bytes,
                    sizeof value);
        return value;
    }
};

// Lays a grid out as samples, (rows, antennas, columns), at about
// unit power. Column c is subcarrier `order[c]`. Each element's weight is 1, less for an impulse,
// and 0 where it was lost.
void clean(const Sizes& sizes, size_t subcarriers, Grid grid, const size_t* order, Complex* samples,
           float* weights);

// What the users are thought to have sent, each (users, rows, columns).
struct SoftDecisions {
    const Complex* mean;
    const float* variance;
};

// Weighted sums over some rows. The residual is e = y - sum over users of h x.
struct Sums {
    Complex* scatter;   // (triangle(antennas), columns): E[e e^H]
    Complex* gradient;  // (users, antennas, columns): E[e conj(x)]
    Complex* gram;      // (users, users, columns): E[conj(x_u) x_v]
    float* count;       // (columns): the weights themselves
};

// Sums rows `first` to `last`, exclusive. `samples` is (rows, antennas, columns), `weights` is
// (rows, columns) and `channel` is (users, antennas, columns).
void gather(const Sizes& sizes, size_t first, size_t last, const Complex* samples,
            const float* weights, const SoftDecisions& sent, const Complex* channel,
            const Sums& sums);

// Turns the sums into those that would have been gathered with `change` added to the channel.
void shift(const Sizes& sizes, const Complex* change, const Complex* gram, Complex* scatter,
           Complex* gradient);

// Writes the scatter's mean diagonal entry for each column. Returns that of one element.
double trace(size_t antennas, size_t columns, const Complex* scatter, const float* count,
             float* traces);

// The cells, each a block of rows on one subcarrier, that lend their scatter to a covariance.
struct Neighbourhood {
    size_t blocks;       // on either side
    size_t subcarriers;  // on either side
    bool with_own;
};

// The covariance for each subcarrier of one block, from every block's scatter and count.
void pool(const Sizes& sizes, size_t blocks, size_t block, const Complex* scatter,
          const float* counts, const Neighbourhood& reach, Complex* covariance);

// filters = (covariance + loading I)^-1 channel, each (users, antennas, columns).
void solve(const Sizes& sizes, const Complex* covariance, float loading, const Complex* channel,
           Complex* filters);

// products = matrices vectors, each (users, antennas, columns). `matrices` holds each subcarrier's
// as its columns: (antennas, antennas, columns).
void multiply(const Sizes& sizes, const Complex* matrices, const Complex* vectors,
              Complex* products);

// How filters do at unit gain on a scatter that they were not made from. Sums, weighted by count.
struct Appraisal {
    double log_error = 0;  // the logarithm of the output's error power
    double excess = 0;     // that power over the one that the filter predicts
    double count = 0;
};

void appraise(const Sizes& sizes, const Complex* filters, const Complex* channel,
              const Complex* scatter, const float* count, Appraisal& total);

// Unbiased linear MMSE estimates of rows `first` to `last`, and their precisions: the weight over
// the error variance. Each user's estimate uses the `prior` of the other users, and never its own.
void equalise(const Sizes& sizes, size_t first, size_t last, const Complex* samples,
              const float* weights, const Complex* filters, const Complex* channel,
              const SoftDecisions& prior, Complex* outputs, float* precisions);

}  // namespace gr::jpdf::ofdm
