// SPDX-License-Identifier: GPL-3.0-or-later
// Recognises square QAM, which is sliced by rounding. Other constellations are searched in full.

#include "dsp/slicer.h"

#include <algorithm>
#include <limits>
#include <stdexcept>
#include <utility>

namespace gr::jpdf {
namespace {

// The nearest level on one axis, from 0 to side - 1. NaN gives 0.
int level_of(float coordinate, const Slicer::Grid& grid) {
    const auto side = static_cast<float>(grid.side);
    const float level = coordinate / grid.spacing + side / 2;
    return level > 0 ? static_cast<int>(std::min(level, side - 1)) : 0;
}

int cell_of(Complex symbol, const Slicer::Grid& grid) {
    return level_of(symbol.imag(), grid) * grid.side + level_of(symbol.real(), grid);
}

// Returns an empty grid unless each cell of a centred square grid has one point at its centre.
Slicer::Grid find_grid(const std::vector<Complex>& points) {
    const size_t side = std::lround(std::sqrt(points.size()));
    float edge = 0;
    for (const Complex point : points) edge = std::max(edge, point.real());
    if (side < 2 || side * side != points.size() || !(edge > 0)) return {};

    Slicer::Grid grid{static_cast<int>(side), 2 * edge / static_cast<float>(side - 1),
                      std::vector<int32_t>(points.size(), -1)};
    for (size_t i = 0; i < points.size(); ++i) {
        const int cell = cell_of(points[i], grid);
        const int row = cell / grid.side;
        const Complex levels(static_cast<float>(cell % grid.side), static_cast<float>(row));
        const Complex centre = levels * grid.spacing - Complex(edge, edge);
        if (std::abs(points[i] - centre) > 1e-4F * grid.spacing || grid.index[cell] >= 0) return {};
        grid.index[cell] = static_cast<int32_t>(i);
    }
    return grid;
}

}  // namespace

Slicer::Slicer(std::vector<Complex> points) : points_(std::move(points)) {
    if (points_.empty() || !std::all_of(points_.begin(), points_.end(), is_finite)) {
        throw std::invalid_argument("a constellation needs finite points");
    }
    grid_ = find_grid(points_);
}

int32_t Slicer::nearest(Complex symbol) const {
    if (grid_.side > 0) return grid_.index[cell_of(symbol, grid_)];
    size_t best = 0;
    float least = std::numeric_limits<float>::infinity();
    for (size_t i = 0; i < points_.size(); ++i) {
        const float distance = std::norm(symbol - points_[i]);
        if (distance < least) {
            least = distance;
            best = i;
        }
    }
    return static_cast<int32_t>(best);
}

}  // namespace gr::jpdf
