#include <gnuradio/jpdf/math/alphabet.h>

#include <limits>
#include <stdexcept>
#include <utility>

#include "math/wide_loops.h"

namespace gr::jpdf {
namespace {

constexpr float neighbour_reach = 1.7F;  // in squared distance: leaves out a grid's diagonals

constexpr float plausible_error = 7;  // times the mean squared error

// Points spread evenly under a complex Gaussian of unit power.
Complex gaussian_spiral(int index, int count) {
    constexpr float golden_angle = 2.3999632F;
    const float share = (static_cast<float>(index) + 0.5F) / static_cast<float>(count);
    return std::polar(std::sqrt(-std::log(share)), golden_angle * static_cast<float>(index));
}

}  // namespace

Alphabet::Alphabet(std::vector<Complex> points) : slicer_(std::move(points)) {
    const std::vector<Complex>& all = slicer_.points();
    reach_ = std::numeric_limits<float>::infinity();
    for (const Complex& point : all) {
        float nearest = std::numeric_limits<float>::infinity();
        for (const Complex& other : all) {
            if (&other != &point) nearest = std::min(nearest, std::norm(point - other));
        }
        if (!(nearest > 0 && std::isfinite(nearest))) {
            throw std::invalid_argument("a constellation needs two or more different points");
        }
        auto& boundaries = boundaries_.emplace_back();
        for (const Complex& other : all) {
            if (&other == &point || std::norm(point - other) > neighbour_reach * nearest) continue;
            const float distance = std::abs(point - other);
            boundaries.push_back({(point - other) / distance, distance / 2});
        }
        reach_ = std::min(reach_, nearest / 4);
        energy_ += std::norm(point) / static_cast<float>(all.size());
        is_real_ = is_real_ && point.imag() * point.imag() < 1e-10F * nearest;
    }

    constexpr int samples = 256;
    const float level = std::sqrt(is_real_ ? 2 * energy_ : energy_);
    float sum = 0;
    for (int i = 0; i < samples; ++i) sum += misfit_of(level * gaussian_spiral(i, samples));
    per_noise_ = samples / sum;
}

JPDF_WIDE_LOOPS void Alphabet::decide(const GroupValues& symbols, GroupValues& decisions,
                                      GroupIndices& indices) const {
    const Slicer::Grid& grid = slicer_.grid();
    const std::vector<Complex>& points = slicer_.points();
    if (grid.side > 0) {
        const auto side = static_cast<float>(grid.side);
        const float per_step = 1 / grid.spacing;
        const auto level = [=](float x) {
            return static_cast<int32_t>(std::min(side - 1, std::max(0.F, x * per_step + side / 2)));
        };
        const int32_t stride = grid.side;
        const float spacing = grid.spacing, lowest = spacing * (1 - side) / 2;
#pragma omp simd
        for (size_t i = 0; i < group_size; ++i) {
            const int32_t column = level(symbols.real[i]), row = level(symbols.imag[i]);
            indices[i] = row * stride + column;
            decisions.real[i] = lowest + spacing * static_cast<float>(column);
            decisions.imag[i] = lowest + spacing * static_cast<float>(row);
        }
        for (int32_t& index : indices) index = grid.index[index];
    } else {
        std::array<float, group_size> least;
        least.fill(std::numeric_limits<float>::infinity());
        indices.fill(0);
        for (int32_t k = 0; k < static_cast<int32_t>(points.size()); ++k) {
            const Complex point = points[k];
#pragma omp simd
            for (size_t i = 0; i < group_size; ++i) {
                const float real = symbols.real[i] - point.real();
                const float imag = symbols.imag[i] - point.imag();
                const float distance = real * real + imag * imag;
                indices[i] += static_cast<int32_t>(distance < least[i]) * (k - indices[i]);
                least[i] = std::min(least[i], distance);
            }
        }
        for (size_t i = 0; i < group_size; ++i) decisions.set(i, points[indices[i]]);
    }
}

float Alphabet::misfit_of(Complex symbol) const {
    return misfit(squared(symbol - slicer_.decide(symbol)));
}

bool Alphabet::bears_out(Complex symbol, Complex known, float error) const {
    return squared(known - symbol) < plausible_error * error + 0.4F * reach_;
}

Alphabet::Belief Alphabet::believe(Complex symbol, float error) const {
    const int32_t nearest = slicer_.nearest(symbol);
    const Complex point = slicer_.points()[nearest];
    const float precision = (is_real_ ? 1.F : 2.F) / error;  // on one axis
    Belief belief{point, 0};
    for (const Boundary& boundary : boundaries_[nearest]) {
        const float gap = 2 * boundary.distance;
        const float log_odds = gap * boundary.margin(symbol - point) * precision;
        if (!(log_odds < 7)) continue;
        const float chance = 1 / (1 + std::exp(log_odds));
        belief.mean -= boundary.inward * (gap * chance);
        belief.variance += gap * gap * chance * (1 - chance);
    }
    return belief;
}

void Alphabet::believe(const Complex* symbols, const Complex* known, size_t count, float error,
                       float noise, Complex* means, float* variances) const {
    for (size_t i = 0; i < count; ++i) {
        const bool sure = is_known(known[i]) && bears_out(symbols[i], known[i], error);
        const Belief belief = sure ? Belief{known[i], 0} : believe(symbols[i], noise);
        means[i] = belief.mean;
        variances[i] = belief.variance;
    }
}

Alphabet::Risk Alphabet::risk(Complex symbol, int32_t sent, float width) const {
    constexpr float root_half = 0.70710678F;
    constexpr float gaussian_peak = 0.39894228F;
    const Complex error = symbol - slicer_.points()[sent];
    Risk sum{0, 0};
    for (const Boundary& boundary : boundaries_[sent]) {
        // cost = Q(margin), with the margin to the boundary counted in kernel widths
        const float margin = boundary.margin(error) / width;
        if (margin > 6) continue;
        sum.cost += std::erfc(margin * root_half) / 2;
        sum.push += boundary.inward * (gaussian_peak / width * std::exp(-margin * margin / 2));
    }
    return sum;
}

}  // namespace gr::jpdf
