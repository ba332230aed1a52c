// SPDX-License-Identifier: GPL-3.0-or-later
// The SIMD kernels of the demodulator. A first pass makes hard decisions, whose errors give the
// local noise power. A second pass makes soft decisions where the hard ones are in doubt.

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

// Symbols that share one noise estimate.
constexpr size_t symbols_per_group = 16;
// The natural log of the likelihood ratio between the two nearest points, above which the hard
// decision stands in for the soft one. The second point's probability is then about 1e-4 or less.
constexpr float certain_log_ratio = 9;
// Relative to the squared spacing of the points. It keeps the precision finite for clean outputs.
constexpr float noise_floor = 1e-4F;

// Fills all the results but the variances, using hard decisions. With d1 and d2 the distances to
// the nearest and the second nearest point, margins[n] = d2^2 - d1^2.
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
        //   margin         = (d2^2 - d1^2) / spacing^2,   which is 1 on a point and 0 on a boundary
        //   boundary_ratio = max(max(1 - margin, 0)^2, min(d1^2 / spacing^2 - 1/2, 1))
        // An output beyond the outermost points is no more reliable for being large, so its margin
        // is scaled back to their circle. The second term catches outputs that are far from every
        // point.
        const Vector size = is_real ? peak_energy : hn::Max(norm(symbol), peak_energy);
        const Vector margin = (second - nearest) * hn::Sqrt(peak_energy / size) * per_spacing;
        const Vector shortfall = hn::ZeroIfNegative(splat(1) - margin);
        const Vector excess = hn::Min(hn::MulSub(nearest, per_spacing, splat(0.5F)), splat(1));

        // A known symbol need not be a constellation point, so it has no boundaries. Half of its
        // squared error is taken to point towards one.
        const Pack given = load_pack(known_at.at(n));
        const auto is_given = given.real == given.real;
        const Pack error_from_known = minus(symbol, given);
        const Vector given_error =
            is_real ? error_from_known.real * error_from_known.real : norm(error_from_known);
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

// The `precision` that `posterior` takes, given the mean squared error on the axes that the
// constellation uses. An error on one axis is half of the complex noise power.
float precision_of(const Alphabet& alphabet, float noise) {
    return (alphabet.is_real() ? 0.5F : 1) / (noise + noise_floor * alphabet.spacing_squared());
}

// The precision for each group, from a moving average of the squared errors.
std::vector<float> group_precisions(const Alphabet& alphabet, const float* errors, size_t count,
                                    size_t noise_radius) {
    const size_t groups = (count + symbols_per_group - 1) / symbols_per_group;
    std::vector<double> running(groups + 1);
    for (size_t g = 0; g < groups; ++g) {
        running[g + 1] =
            running[g] + std::reduce(errors + g * symbols_per_group,
                                     errors + std::min((g + 1) * symbols_per_group, count));
    }
    std::vector<float> precisions(groups);
    for (size_t g = 0; g < groups; ++g) {
        const size_t first = g - std::min(g, noise_radius),
                     stop = g + 1 + std::min(noise_radius, groups - g - 1);
        const auto symbols = static_cast<double>(std::min(stop * symbols_per_group, count) -
                                                 first * symbols_per_group);
        precisions[g] =
            precision_of(alphabet, static_cast<float>((running[stop] - running[first]) / symbols));
    }
    return precisions;
}

void demodulate(const Alphabet& alphabet, const Complex* outputs, const float* phases,
                const Complex* known, size_t count, size_t noise_radius,
                const Demodulated& results) {
    std::vector<float> margins(round_up(count, symbols_per_group));
    decide_hard(alphabet, outputs, phases, known, count, results, margins.data());
    const std::vector<float> precisions =
        group_precisions(alphabet, results.errors, count, noise_radius);

    Tail<const Complex> symbol_at(results.symbols, count), known_at(known, count);
    Tail phase_at(phases, count);
    Tail remodulated_at(results.remodulated, count);
    std::fill_n(results.variances, count, 0);
    Tail variance_at(results.variances, count);
    for (size_t n = 0; n < count; n += lanes) {
        const Vector precision = splat(precisions[n / symbols_per_group]);
        if (hn::AllTrue(Floats(), load(&margins[n]) * precision > splat(certain_log_ratio)))
            continue;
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
                const Complex* known, size_t count, size_t noise_radius,
                const Demodulated& results) {
    HWY_DYNAMIC_DISPATCH(demodulate)
    (alphabet, outputs, phases, known, count, noise_radius, results);
}

void soft_decisions(const Alphabet& alphabet, const Complex* symbols, size_t count, float noise,
                    Complex* means, float* variances) {
    HWY_DYNAMIC_DISPATCH(soft_decisions)(alphabet, symbols, count, noise, means, variances);
}

}  // namespace gr::jpdf
#endif
