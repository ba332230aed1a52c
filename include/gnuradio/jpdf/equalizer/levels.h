#pragma once

#include <gnuradio/jpdf/math/types.h>

#include <algorithm>
#include <cmath>
#include <vector>

namespace gr::jpdf {

// The upper quartile of the values that are positive and finite, or 0. It overwrites them.
template <typename Real>
Real usual(std::vector<Real>& values) {
    const auto end = std::remove_if(values.begin(), values.end(), [](Real value) {
        return !(value > 0 && std::isfinite(value));
    });
    if (end == values.begin()) return 0;
    const auto quartile = values.begin() + 3 * (end - values.begin() - 1) / 4;
    std::nth_element(values.begin(), quartile, end);
    return *quartile;
}

// Each row's share in a fit, from its power: 1 for most. An impulse counts as only a few of them.
void impulse_shares(const float* powers, size_t count, float* shares);

// About the power of each input in one row, from the Gram matrix of `rows` rows. Small differences
// between antennas are fading, and are evened out. Large ones are the front end's gain, and stay.
void even_powers(const Complex* gram, size_t size, float rows, float* powers);

}  // namespace gr::jpdf
