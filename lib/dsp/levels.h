// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/types.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace gr::jpdf {

constexpr float impulse_power = 8;  // times the usual
constexpr float dc_evidence = 12;   // times the power that a mean has by chance

// The upper quartile of the values that are positive and finite, or 0. It overwrites them.
template <typename Real>
Real upper_quartile(std::vector<Real>& values) {
    const auto end = std::remove_if(values.begin(), values.end(), [](Real value) {
        return !(value > 0 && std::isfinite(value));
    });
    if (end == values.begin()) return 0;
    const auto quartile = values.begin() + 3 * (end - values.begin() - 1) / 4;
    std::nth_element(values.begin(), quartile, end);
    return *quartile;
}

// Copies samples, with zero for each that is not finite or is too large to square.
void copy_clean(const Complex* from, Complex* to, size_t count);

// The mean of each antenna in finite rows, impulses apart. Zeros unless it is beyond doubt.
std::vector<Complex> find_dc_offset(const Complex* rows, size_t count, size_t antennas);

// About the power of each input in one row, from the Gram matrix of `rows` rows. Small differences
// between antennas are fading, and are evened out. Large ones are the front end's gain, and stay.
void even_powers(const Complex* gram, size_t size, float rows, float* powers);

}  // namespace gr::jpdf
