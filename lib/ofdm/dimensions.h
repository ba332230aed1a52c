// SPDX-License-Identifier: GPL-3.0-or-later
// The array layout and the signal model that all OFDM kernels share.
//
// After the FFT, a frame is a grid of resource elements. A row is one OFDM symbol, and a column is
// one subcarrier. At each element, the vector of the antennas' samples is
//
//     y = sum over users u of h_u x_u + interference + noise,
//
// where h_u is the user's channel and x_u is its symbol. A block is a run of consecutive rows, and
// a cell is one block on one subcarrier.
//
// The last axis of every array is the column, so each SIMD lane works on its own subcarrier. A
// Hermitian matrix is stored as its lower triangle, row by row.
#pragma once

#include "math/types.h"

namespace gr::jpdf::ofdm {

// The number of SIMD lanes in use. Arrays are padded to a multiple of this many columns.
size_t column_multiple();

// The number of entries in the lower triangle of a square matrix. Entry (i, j), with j <= i, is
// stored at triangle(i) + j.
constexpr size_t triangle(size_t size) { return size * (size + 1) / 2; }

struct Dimensions {
    size_t users;
    size_t antennas;
    size_t rows;
    size_t columns;  // subcarriers, padded to a multiple of `column_multiple`
};

// The mean and the variance of each transmitted symbol, both (users, rows, columns). A known
// symbol has zero variance.
struct SoftDecisions {
    const Complex* mean;
    const float* variance;
};

}  // namespace gr::jpdf::ofdm
