// SPDX-License-Identifier: GPL-3.0-or-later
// The OFDM receiver's first step: scales the FFT outputs, and gives each element a reliability.
#pragma once

#include "ofdm/dimensions.h"

#include <cstring>

namespace gr::jpdf::ofdm {

// The caller's FFT outputs, (rows, subcarriers, antennas), with any strides.
struct StridedGrid {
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

// Copies `grid` into `samples`, (rows, antennas, columns), scaled to about unit power. Column c
// takes the grid's subcarrier `order[c]`. A dead antenna is written as zeros.
//
// `weights`, (rows, columns), is each element's weight in all later estimates. It is normally 1,
// less under impulsive noise, and 0 for padding and for a lost element (zero, NaN, Inf or huge).
void clean_grid(const Dimensions& sizes, size_t subcarriers, StridedGrid grid, const size_t* order,
                Complex* samples, float* weights);

}  // namespace gr::jpdf::ofdm
