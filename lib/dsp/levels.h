// SPDX-License-Identifier: GPL-3.0-or-later
// Robust estimates of signal levels for the streaming receivers: the typical power, the DC offset,
// and each input's power for diagonal loading.
#pragma once

#include "math/types.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace gr::jpdf {

// A row or window is an impulse if its power is above this multiple of the typical power.
constexpr float impulse_power_ratio = 8;
// A mean counts as a DC offset if its power is above this multiple of the power that the mean of
// zero-mean samples has by chance.
constexpr float dc_significance_ratio = 12;

// The upper quartile of the values that are positive and finite, or 0 if there are none. It
// overwrites `values`.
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

// Copies samples. A real or imaginary part that is not finite, or is too large to square and sum,
// becomes zero.
void copy_clean(const Complex* from, Complex* to, size_t count);

// Each antenna's mean over finite rows shaped (count, antennas), leaving out impulses. Returns
// zeros unless the mean is statistically significant.
std::vector<Complex> find_dc_offset(const Complex* rows, size_t count, size_t antennas);

// Each input's power per row, for scaling its diagonal loading. `gram` is shaped (size, size), and
// is a sum over `rows` rows.
//
// Each power is moved towards the median by at most a factor of 2. Small differences between
// antennas come from fading, and so are removed. Large differences come from the radio's gains, and
// remain.
void powers_for_loading(const Complex* gram, size_t size, float rows, float* powers);

}  // namespace gr::jpdf
