// SPDX-License-Identifier: GPL-3.0-or-later
// Finds a constellation's decision boundaries and symmetry, and measures outputs against them.

#include "dsp/alphabet.h"

#include <limits>
#include <stdexcept>
#include <utility>

namespace gr::jpdf {
namespace {

// Two points share a decision boundary if their squared distance is within this multiple of the
// nearest neighbour's. A square grid's diagonal neighbours, at 2, are left out.
constexpr float neighbour_distance_ratio = 1.7F;
// An output agrees with a known symbol if its squared error is below the sum of two terms: this
// multiple of the mean squared error, which allows for the noise,
constexpr float agreement_mse_ratio = 7;
// and this share of the squared distance to a boundary, which matters when the noise is very low.
constexpr float agreement_boundary_share = 0.4F;
// `align` refines its factor only if the outputs' gain along their decisions is above this.
// Dividing by a smaller gain would be unreliable.
constexpr float min_decision_gain = 0.4F;
// In kernel widths. A boundary that is further away adds less than 1e-9 to the cost.
constexpr float negligible_margin = 6;

}  // namespace

Alphabet::Alphabet(std::vector<Complex> points) : slicer_(std::move(points)) {
    const std::vector<Complex>& all = slicer_.points();
    boundary_distance_squared_ = std::numeric_limits<float>::infinity();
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
            if (&other == &point || std::norm(point - other) > neighbour_distance_ratio * nearest)
                continue;
            const float distance = std::abs(point - other);
            boundaries.push_back({(point - other) / distance, distance / 2});
        }
        boundary_distance_squared_ = std::min(boundary_distance_squared_, nearest / 4);
        energy_ += std::norm(point) / static_cast<float>(all.size());
        peak_energy_ = std::max(peak_energy_, std::norm(point));
        is_real_ = is_real_ && point.imag() * point.imag() < 1e-10F * nearest;
    }

    // Calibrate the normalized EVM, so that noise gives 1.
    const std::vector<Complex> values = noise(256);
    evm_scale_ = 1 / mean_normalized_evm(values.data(), nullptr, values.size());

    // Find the highest order of rotation that maps every point onto a point.
    for (int order = std::min(static_cast<int>(all.size()), 64); order > symmetry_; --order) {
        const Complex rotation = std::polar(1.F, 6.2831853F / static_cast<float>(order));
        const auto stays = [&](Complex point) {
            return std::norm(point * rotation - slicer_.decide(point * rotation)) <
                   1e-3F * boundary_distance_squared_;
        };
        if (std::all_of(all.begin(), all.end(), stays)) symmetry_ = order;
    }
}

// The radii are evenly spaced quantiles of the Rayleigh distribution. The angle advances by the
// golden angle, which spreads the values evenly round the circle.
std::vector<Complex> Alphabet::noise(size_t count) const {
    const double power = is_real_ ? 2 * energy_ : energy_,
                 golden_angle = M_PI * (3 - std::sqrt(5.0));
    std::vector<Complex> values(count);
    for (size_t n = 0; n < count; ++n) {
        const auto index = static_cast<double>(n);
        values[n] =
            std::polar(std::sqrt(-power * std::log((index + 0.5) / static_cast<double>(count))),
                       golden_angle * index);
    }
    return values;
}

float Alphabet::normalized_evm_of(Complex symbol) const {
    return normalized_evm(squared(symbol - slicer_.decide(symbol)));
}

float Alphabet::mean_normalized_evm(const Complex* symbols, const Complex* sent,
                                    size_t count) const {
    double sum = 0, counted = 0;
    for (size_t i = 0; i < count; ++i) {
        if (sent != nullptr && sent[i] == Complex(0)) continue;
        sum += normalized_evm_of(symbols[i] +
                                 (sent != nullptr ? slicer_.decide(sent[i]) - sent[i] : 0));
        ++counted;
    }
    return counted > 0 ? static_cast<float>(sum / counted) : 1;
}

Complex Alphabet::align(const Complex* outputs, const float* sample_weights, size_t count,
                        bool search_phase) const {
    // First, scale the outputs to the constellation's energy.
    double power = 0, total = 0;
    for (size_t i = 0; i < count; ++i) {
        power += sample_weights[i] * std::norm(std::complex<double>(outputs[i])) / energy_;
        total += sample_weights[i];
    }
    if (!(power > 1e-12 * total && power < 1e12 * total)) return 0;
    const auto level = static_cast<float>(std::sqrt(total / power));
    // Second, try a grid of phases across the ambiguity, and keep the one with the lowest EVM.
    const int rotations =
        search_phase ? 4 + 4 * static_cast<int>(std::sqrt(slicer_.points().size())) : 1;
    Complex factor = level;
    float lowest_evm = INFINITY;
    for (int rotation = -rotations / 2; rotation < rotations / 2; ++rotation) {
        const Complex tried = std::polar(
            level, symmetry_angle() * static_cast<float>(rotation) / static_cast<float>(rotations));
        float sum = 0;
        for (size_t i = 0; i < count; ++i) sum += normalized_evm_of(tried * outputs[i]);
        if (sum < lowest_evm) lowest_evm = sum, factor = tried;
    }
    // Third, divide out the gain g that remains, estimated from the decisions d:
    //   g = sum(conj(d) y) / sum(|d|^2)
    Complex correlation = 0;
    float energy = 0;
    for (size_t i = 0; i < count; ++i) {
        const Complex point = slicer_.decide(factor * outputs[i]);
        correlation += sample_weights[i] * std::conj(point) * factor * outputs[i];
        energy += sample_weights[i] * std::norm(point);
    }
    return std::abs(correlation) > min_decision_gain * energy ? factor * energy / correlation
                                                              : factor;
}

bool Alphabet::agrees_with_known(Complex symbol, Complex known, float error) const {
    return squared(known - symbol) <
           agreement_mse_ratio * error + agreement_boundary_share * boundary_distance_squared_;
}

Alphabet::Risk Alphabet::risk(Complex symbol, int32_t sent, float width) const {
    constexpr float root_half = 0.70710678F;
    constexpr float gaussian_peak = 0.39894228F;
    const Complex error = symbol - slicer_.points()[sent];
    Risk sum{0, 0};
    for (const Boundary& boundary : boundaries_[sent]) {
        // cost = Q(margin), with the margin to the boundary counted in kernel widths
        const float margin = boundary.margin(error) / width;
        if (margin > negligible_margin) continue;
        sum.cost += std::erfc(margin * root_half) / 2;
        sum.descent += boundary.inward * (gaussian_peak / width * std::exp(-margin * margin / 2));
    }
    return sum;
}

}  // namespace gr::jpdf
