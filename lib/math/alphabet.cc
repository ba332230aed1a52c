#include <gnuradio/jpdf/math/alphabet.h>

#include <limits>
#include <stdexcept>
#include <utility>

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

    for (size_t order = std::min<size_t>(all.size(), 64); symmetry_angle_ == 0; --order) {
        const float angle = 6.2831853F / static_cast<float>(order);
        const auto stays = [&](Complex point) {
            const Complex turned = point * std::polar(1.F, angle);
            return std::norm(turned - slicer_.decide(turned)) < 1e-3F * reach_;
        };
        if (order == 2 || std::all_of(all.begin(), all.end(), stays)) symmetry_angle_ = angle;
    }
}

float Alphabet::misfit_of(Complex symbol) const {
    return misfit(squared(symbol - slicer_.decide(symbol)));
}

float Alphabet::mean_misfit(const Complex* symbols, const Complex* sent, size_t count) const {
    double sum = 0, counted = 0;
    for (size_t i = 0; i < count; ++i) {
        if (sent != nullptr && sent[i] == Complex(0)) continue;
        sum += misfit_of(symbols[i] + (sent != nullptr ? slicer_.decide(sent[i]) - sent[i] : 0));
        ++counted;
    }
    return counted > 0 ? static_cast<float>(sum / counted) : 1;
}

Complex Alphabet::align(const Complex* outputs, const float* shares, size_t count,
                        bool may_turn) const {
    double power = 0, total = 0;
    for (size_t i = 0; i < count; ++i) {
        power += shares[i] * std::norm(std::complex<double>(outputs[i])) / energy_;
        total += shares[i];
    }
    if (!(power > 1e-12 * total && power < 1e12 * total)) return 0;
    const auto level = static_cast<float>(std::sqrt(total / power));
    const int turns = may_turn ? 4 + 4 * static_cast<int>(std::sqrt(slicer_.points().size())) : 1;
    Complex factor = level;
    float least = INFINITY;
    for (int turn = -turns / 2; turn < turns / 2; ++turn) {
        const Complex tried = std::polar(
            level, symmetry_angle_ * static_cast<float>(turn) / static_cast<float>(turns));
        float sum = 0;
        for (size_t i = 0; i < count; ++i) sum += misfit_of(tried * outputs[i]);
        if (sum < least) least = sum, factor = tried;
    }
    Complex along = 0;
    float energy = 0;
    for (size_t i = 0; i < count; ++i) {
        const Complex point = slicer_.decide(factor * outputs[i]);
        along += shares[i] * std::conj(point) * factor * outputs[i];
        energy += shares[i] * std::norm(point);
    }
    return std::abs(along) > 0.4F * energy ? factor * energy / along : factor;
}

bool Alphabet::bears_out(Complex symbol, Complex known, float error) const {
    return squared(known - symbol) < plausible_error * error + 0.4F * reach_;
}

void Alphabet::decide_softly(const Outputs& outputs, float error, float noise, Complex* means,
                             float* variances) const {
    const float precision = (is_real_ ? 1.F : 2.F) / noise;  // on one axis
    for (size_t i = 0; i < outputs.count; ++i) {
        const Complex symbol = outputs.symbols[i];
        const bool is_sure = outputs.known != nullptr && bears_out(symbol, outputs.known[i], error);
        const int32_t nearest = slicer_.nearest(symbol);
        const Complex point = slicer_.points()[nearest];
        Complex mean = is_sure ? outputs.known[i] : point;
        variances[i] = 0;
        for (const Boundary& boundary : boundaries_[nearest]) {
            const float gap = 2 * boundary.distance;
            const float log_odds = gap * boundary.margin(symbol - point) * precision;
            if (is_sure || !(log_odds < 7)) continue;
            const float chance = 1 / (1 + std::exp(log_odds));
            mean -= boundary.inward * (gap * chance);
            variances[i] += gap * gap * chance * (1 - chance);
        }
        means[i] = mean * std::conj(outputs.derotations[i]);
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
