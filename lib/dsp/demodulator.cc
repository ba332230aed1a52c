// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/demodulator.h"

#include <algorithm>
#include <limits>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/demodulator.cc"
#include <hwy/foreach_target.h>

#include "dsp/decisions-inl.h"
#include "math/phasor-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

constexpr size_t group = 16;       // symbols that share a noise estimate
constexpr float certain_odds = 9;  // as a logarithm

// `margins` gets how much further, squared, the second nearest point is.
void decide_hard(const Alphabet& alphabet, const Complex* outputs, const float* phases,
                 const Complex* known, size_t count, const Demodulated& results, float* margins) {
    const std::vector<Complex>& points = alphabet.slicer().points();
    const bool is_real = alphabet.is_real();
    const hn::RebindToSigned<Floats> integers;
    const Vector peak_energy = splat(alphabet.peak_energy()),
                 per_spacing = splat(1 / alphabet.spacing_squared());
    Tail output_at(outputs, count), known_at(known, count);
    Tail phase_at(phases, count);
    Tail symbol_at(results.symbols, count), remodulated_at(results.remodulated, count);
    Tail index_at(results.indices, count);
    Tail error_at(results.errors, count), boundary_ratio_at(results.boundary_ratios, count);
    for (size_t n = 0; n < count; n += lanes) {
        const Pack carrier = phasor(load(phase_at.at(n)));
        const Pack symbol = times(load_pack(output_at.at(n)), conj(carrier));
        const Pack used = is_real ? real_pack(symbol.real) : symbol;
        Vector nearest = splat(std::numeric_limits<float>::max()), second = nearest;
        auto index = hn::Zero(integers);
        Pack decision = zero_pack();
        for (size_t k = 0; k < points.size(); ++k) {
            const Pack point = splat_pack(points[k]);
            const Vector distance = norm(minus(used, point));
            index = hn::IfThenElse(hn::RebindMask(integers, distance < nearest),
                                   hn::Set(integers, static_cast<int32_t>(k)), index);
            decision = select(distance < nearest, point, decision);
            second = hn::Min(second, hn::Max(nearest, distance));
            nearest = hn::Min(nearest, distance);
        }
        // An output beyond the outermost points is no surer for that: it counts as if on their
        // circle, and as no fit at all where it is far from every point.
        const Vector size = is_real ? peak_energy : hn::Max(norm(symbol), peak_energy);
        const Vector margin = (second - nearest) * hn::Sqrt(peak_energy / size) * per_spacing;
        const Vector shortfall = hn::ZeroIfNegative(splat(1) - margin);
        const Vector excess = hn::Min(hn::MulSub(nearest, per_spacing, splat(0.5F)), splat(1));

        // A known symbol may lie off the constellation. Half of its error is taken as inward.
        const Pack given = load_pack(known_at.at(n));
        const auto is_given = given.real == given.real;
        const Pack miss = minus(symbol, given);
        const Vector given_error = is_real ? miss.real * miss.real : norm(miss);
        const Vector given_boundary_ratio = hn::Min(splat(2) * given_error * per_spacing, splat(1));

        store(symbol, symbol_at.at(n));
        hn::StoreU(index, integers, index_at.at(n));
        store(times(select(is_given, given, decision), carrier), remodulated_at.at(n));
        store(hn::IfThenElse(is_given, given_error, nearest), error_at.at(n));
        store(
            hn::IfThenElse(is_given, given_boundary_ratio, hn::Max(shortfall * shortfall, excess)),
            boundary_ratio_at.at(n));
        store(second - nearest, margins + n);
    }
    symbol_at.write_back(count);
    index_at.write_back(count);
    remodulated_at.write_back(count);
    error_at.write_back(count);
    boundary_ratio_at.write_back(count);
}

// What `posterior` takes, for this mean squared error on the axes that the constellation uses.
float precision_of(const Alphabet& alphabet, float noise) {
    return (alphabet.is_real() ? 0.5F : 1) / (noise + 1e-4F * alphabet.spacing_squared());
}

std::vector<float> group_precisions(const Alphabet& alphabet, const float* errors, size_t count,
                                    size_t reach) {
    const size_t groups = (count + group - 1) / group;
    std::vector<double> running(groups + 1);
    for (size_t g = 0; g < groups; ++g) {
        running[g + 1] =
            running[g] + std::reduce(errors + g * group, errors + std::min((g + 1) * group, count));
    }
    std::vector<float> precisions(groups);
    for (size_t g = 0; g < groups; ++g) {
        const size_t first = g - std::min(g, reach), stop = g + 1 + std::min(reach, groups - g - 1);
        const auto symbols = static_cast<double>(std::min(stop * group, count) - first * group);
        precisions[g] =
            precision_of(alphabet, static_cast<float>((running[stop] - running[first]) / symbols));
    }
    return precisions;
}

void demodulate(const Alphabet& alphabet, const Complex* outputs, const float* phases,
                const Complex* known, size_t count, size_t reach, const Demodulated& results) {
    std::vector<float> margins(round_up(count, group));
    decide_hard(alphabet, outputs, phases, known, count, results, margins.data());
    const std::vector<float> precisions = group_precisions(alphabet, results.errors, count, reach);

    Tail<const Complex> symbol_at(results.symbols, count), known_at(known, count);
    Tail phase_at(phases, count);
    Tail remodulated_at(results.remodulated, count);
    std::fill_n(results.variances, count, 0);
    Tail variance_at(results.variances, count);
    for (size_t n = 0; n < count; n += lanes) {
        const Vector precision = splat(precisions[n / group]);
        if (hn::AllTrue(Floats(), load(&margins[n]) * precision > splat(certain_odds))) continue;
        const Posterior sent = posterior(alphabet.slicer(), load_pack(symbol_at.at(n)), precision,
                                         load_pack(known_at.at(n)));
        store(sent.variance, variance_at.at(n));
        store(times(sent.mean, phasor(load(phase_at.at(n)))), remodulated_at.at(n));
    }
    remodulated_at.write_back(count);
    variance_at.write_back(count);
}

void soft_decisions(const Alphabet& alphabet, const Complex* symbols, size_t count, float noise,
                    Complex* means, float* variances) {
    const Vector precision = splat(precision_of(alphabet, noise));
    Tail symbol_at(symbols, count);
    Tail mean_at(means, count);
    Tail variance_at(variances, count);
    for (size_t n = 0; n < count; n += lanes) {
        const Posterior sent =
            posterior(alphabet.slicer(), load_pack(symbol_at.at(n)), precision, splat_pack(NAN));
        store(sent.mean, mean_at.at(n));
        store(sent.variance, variance_at.at(n));
    }
    mean_at.write_back(count);
    variance_at.write_back(count);
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(demodulate);
HWY_EXPORT(soft_decisions);

void demodulate(const Alphabet& alphabet, const Complex* outputs, const float* phases,
                const Complex* known, size_t count, size_t reach, const Demodulated& results) {
    HWY_DYNAMIC_DISPATCH(demodulate)(alphabet, outputs, phases, known, count, reach, results);
}

void soft_decisions(const Alphabet& alphabet, const Complex* symbols, size_t count, float noise,
                    Complex* means, float* variances) {
    HWY_DYNAMIC_DISPATCH(soft_decisions)(alphabet, symbols, count, noise, means, variances);
}

}  // namespace gr::jpdf
#endif
