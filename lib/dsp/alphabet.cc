// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/alphabet.h"

#include <limits>
#include <stdexcept>
#include <utility>

namespace gr::jpdf {
namespace {

constexpr float neighbour_reach = 1.7F;  // in squared distance: leaves out a grid's diagonals
constexpr float plausible_error = 7;     // times the mean squared error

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
        peak_energy_ = std::max(peak_energy_, std::norm(point));
        is_real_ = is_real_ && point.imag() * point.imag() < 1e-10F * nearest;
    }

    const std::vector<Complex> values = noise(256);
    per_noise_ = 1 / mean_normalized_evm(values.data(), nullptr, values.size());

    for (int order = std::min(static_cast<int>(all.size()), 64); order > symmetry_; --order) {
        const Complex turn = std::polar(1.F, 6.2831853F / static_cast<float>(order));
        const auto stays = [&](Complex point) {
            return std::norm(point * turn - slicer_.decide(point * turn)) < 1e-3F * reach_;
        };
        if (std::all_of(all.begin(), all.end(), stays)) symmetry_ = order;
    }
}

// On a golden-angle spiral.
std::vector<Complex> Alphabet::noise(size_t count) const {
    const double power = is_real_ ? 2 * energy_ : energy_,
                 golden_angle = M_PI * (3 - std::sqrt(5.0));
    std::vector<Complex> values(count);
    for (size_t n = 0; n < count; ++n) {
        const auto place = static_cast<double>(n);
        values[n] =
            std::polar(std::sqrt(-power * std::log((place + 0.5) / static_cast<double>(count))),
                       golden_angle * place);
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
                        bool may_turn) const {
    double power = 0, total = 0;
    for (size_t i = 0; i < count; ++i) {
        power += sample_weights[i] * std::norm(std::complex<double>(outputs[i])) / energy_;
        total += sample_weights[i];
    }
    if (!(power > 1e-12 * total && power < 1e12 * total)) return 0;
    const auto level = static_cast<float>(std::sqrt(total / power));
    const int turns = may_turn ? 4 + 4 * static_cast<int>(std::sqrt(slicer_.points().size())) : 1;
    Complex factor = level;
    float least = INFINITY;
    for (int turn = -turns / 2; turn < turns / 2; ++turn) {
        const Complex tried = std::polar(
            level, symmetry_angle() * static_cast<float>(turn) / static_cast<float>(turns));
        float sum = 0;
        for (size_t i = 0; i < count; ++i) sum += normalized_evm_of(tried * outputs[i]);
        if (sum < least) least = sum, factor = tried;
    }
    Complex along = 0;
    float energy = 0;
    for (size_t i = 0; i < count; ++i) {
        const Complex point = slicer_.decide(factor * outputs[i]);
        along += sample_weights[i] * std::conj(point) * factor * outputs[i];
        energy += sample_weights[i] * std::norm(point);
    }
    return std::abs(along) > 0.4F * energy ? factor * energy / along : factor;
}

bool Alphabet::bears_out(Complex symbol, Complex known, float error) const {
    return squared(known - symbol) < plausible_error * error + 0.4F * reach_;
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
        sum.descent += boundary.inward * (gaussian_peak / width * std::exp(-margin * margin / 2));
    }
    return sum;
}

}  // namespace gr::jpdf
