// SPDX-License-Identifier: GPL-3.0-or-later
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

    // A square grid centred on zero is sliced by rounding. `side` is 0 for any other shape.
    struct Grid {
        int side = 0;
        float spacing = 0;
        std::vector<int32_t> index;  // of the point in cell (imaginary level * side + real level)
    };
    const Grid& grid() const { return grid_; }

private:
    std::vector<Complex> points_;
    Grid grid_;
};

}  // namespace gr::jpdf
