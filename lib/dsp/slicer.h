// SPDX-License-Identifier: GPL-3.0-or-later
// Hard decisions, one symbol at a time. decisions-inl.h has the SIMD form.
#pragma once

#include "math/types.h"

#include <cstdint>
#include <vector>

namespace gr::jpdf {

// Finds the nearest point of a constellation. Any input, NaN included, gives a valid index.
class Slicer {
public:
    explicit Slicer(std::vector<Complex> points);

    int32_t nearest(Complex symbol) const;
    Complex decide(Complex symbol) const { return points_[nearest(symbol)]; }

    const std::vector<Complex>& points() const { return points_; }

    // A square QAM constellation that is centred on zero can be sliced by rounding each axis.
    struct Grid {
        // Levels per axis, or 0 if the constellation is not such a grid.
        int side = 0;
        // The distance between neighbouring levels.
        float spacing = 0;
        // The index of the point in each cell, where cell = imaginary level * side + real level.
        std::vector<int32_t> index;
    };
    const Grid& grid() const { return grid_; }

private:
    std::vector<Complex> points_;
    Grid grid_;
};

}  // namespace gr::jpdf
