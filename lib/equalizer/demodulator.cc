#include <gnuradio/jpdf/equalizer/demodulator.h>

#include <algorithm>
#include <limits>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "equalizer/demodulator.cc"
#include <hwy/foreach_target.h>

#include "math/phasor-inl.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

constexpr size_t group = Demodulator::group;
constexpr float certain_odds = 9;  // as a logarithm

// `margins` gets how much further, squared, the second nearest point is.
void decide_hard(const std::vector<Complex>& points, const Demodulator::Geometry& geometry,
                 const Complex* outputs, const float* phases, const Complex* known, size_t count,
                 const Demodulator::Results& results, float* margins) {
    const hn::RebindToSigned<Floats> integers;
    const Vector peak_energy = splat(geometry.peak_energy),
                 per_spacing = splat(1 / geometry.spacing_squared);
    Tail output_at(outputs, count), known_at(known, count);
    Tail phase_at(phases, count);
    Tail symbol_at(results.symbols, count), remodulated_at(results.remodulated, count);
    Tail index_at(results.indices, count);
    Tail error_at(results.errors, count), misfit_at(results.misfits, count);
    for (size_t n = 0; n < count; n += lanes) {
        const Pack carrier = phasor(load(phase_at.at(n)));
        const Pack symbol = times(load_pack(output_at.at(n)), conj(carrier));
        const Pack used = geometry.is_real ? real_pack(symbol.real) : symbol;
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
        const Vector size = geometry.is_real ? peak_energy : hn::Max(norm(symbol), peak_energy);
        const Vector margin = (second - nearest) * hn::Sqrt(peak_energy / size) * per_spacing;
        const Vector shortfall = hn::ZeroIfNegative(splat(1) - margin);
        const Vector excess = hn::Min(hn::MulSub(nearest, per_spacing, splat(0.5F)), splat(1));

        // A known symbol may lie off the constellation. Half of its error is taken as inward.
        const Pack given = load_pack(known_at.at(n));
        const auto is_given = given.real == given.real;
        const Pack miss = minus(symbol, given);
        const Vector given_error = geometry.is_real ? miss.real * miss.real : norm(miss);
        const Vector given_misfit = hn::Min(splat(2) * given_error * per_spacing, splat(1));

        store(symbol, symbol_at.at(n));
        hn::StoreU(index, integers, index_at.at(n));
        store(times(select(is_given, given, decision), carrier), remodulated_at.at(n));
        store(hn::IfThenElse(is_given, given_error, nearest), error_at.at(n));
        store(hn::IfThenElse(is_given, given_misfit, hn::Max(shortfall * shortfall, excess)),
              misfit_at.at(n));
        store(second - nearest, margins + n);
    }
    symbol_at.write_back(count);
    index_at.write_back(count);
    remodulated_at.write_back(count);
    error_at.write_back(count);
    misfit_at.write_back(count);
}

// With noise of variance s on each axis, a point at distance d has the odds exp(-d^2 / 2 s).
void decide_soft(const std::vector<Complex>& points, const float* precisions, const float* margins,
                 const float* phases, const Complex* known, size_t count,
                 const Demodulator::Results& results) {
    Tail<const Complex> symbol_at(results.symbols, count), known_at(known, count);
    Tail phase_at(phases, count);
    Tail remodulated_at(results.remodulated, count);
    std::fill_n(results.variances, count, 0);
    Tail variance_at(results.variances, count);
    for (size_t n = 0; n < count; n += lanes) {
        const Vector precision = splat(precisions[n / group]);
        if (hn::AllTrue(Floats(), load(margins + n) * precision > splat(certain_odds))) continue;
        const Pack symbol = load_pack(symbol_at.at(n));
        Vector nearest = splat(std::numeric_limits<float>::max());
        for (const Complex point : points) {
            nearest = hn::Min(nearest, norm(minus(symbol, splat_pack(point))));
        }
        Pack mean = zero_pack();
        Vector odds_sum = splat(0), energy = splat(0);
        for (const Complex point : points) {
            const Vector log_odds = (nearest - norm(minus(symbol, splat_pack(point)))) * precision;
            if (hn::AllTrue(Floats(), log_odds < splat(-certain_odds))) continue;
            const Vector odds = hn::Exp(Floats(), hn::Clamp(log_odds, splat(-30), splat(0)));
            mean = plus(mean, times(splat_pack(point), odds));
            energy = hn::MulAdd(odds, splat(std::norm(point)), energy);
            odds_sum = odds_sum + odds;
        }
        const Vector scale = splat(1) / hn::Max(odds_sum, splat(1e-30F));
        mean = times(mean, scale);
        const Pack given = load_pack(known_at.at(n));
        const auto is_given = given.real == given.real;
        store(hn::IfThenZeroElse(is_given, hn::ZeroIfNegative(energy * scale - norm(mean))),
              variance_at.at(n));
        store(times(select(is_given, given, mean), phasor(load(phase_at.at(n)))),
              remodulated_at.at(n));
    }
    remodulated_at.write_back(count);
    variance_at.write_back(count);
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(decide_hard);
HWY_EXPORT(decide_soft);

Demodulator::Demodulator(std::vector<Complex> points)
    : slicer_(std::move(points)), geometry_{std::numeric_limits<float>::max(), 0, true} {
    const std::vector<Complex>& all = slicer_.points();
    for (size_t i = 0; i < all.size(); ++i) {
        geometry_.peak_energy = std::max(geometry_.peak_energy, std::norm(all[i]));
        for (size_t j = 0; j < i; ++j) {
            geometry_.spacing_squared =
                std::min(geometry_.spacing_squared, std::norm(all[i] - all[j]));
        }
    }
    geometry_.is_real = std::all_of(all.begin(), all.end(), [this](Complex point) {
        return point.imag() * point.imag() < 1e-10F * geometry_.spacing_squared;
    });
}

void Demodulator::demodulate(const Complex* outputs, const float* phases, const Complex* known,
                             size_t count, size_t reach, const Results& results) const {
    const std::vector<Complex>& points = slicer_.points();
    std::vector<float> margins(round_up(count, group));
    HWY_DYNAMIC_DISPATCH(decide_hard)
    (points, geometry_, outputs, phases, known, count, results, margins.data());

    const size_t groups = (count + group - 1) / group;
    std::vector<double> running(groups + 1);
    for (size_t g = 0; g < groups; ++g) {
        const float* errors = results.errors + g * group;
        running[g + 1] =
            running[g] + std::reduce(errors, errors + std::min(group, count - g * group));
    }
    std::vector<float> precisions(groups);
    for (size_t g = 0; g < groups; ++g) {
        const size_t first = g - std::min(g, reach), stop = g + 1 + std::min(reach, groups - g - 1);
        const auto symbols = static_cast<double>(std::min(stop * group, count) - first * group);
        const auto error = static_cast<float>((running[stop] - running[first]) / symbols);
        precisions[g] =
            (geometry_.is_real ? 0.5F : 1) / (error + 1e-4F * geometry_.spacing_squared);
    }
    HWY_DYNAMIC_DISPATCH(decide_soft)
    (points, precisions.data(), margins.data(), phases, known, count, results);
}

}  // namespace gr::jpdf
#endif
