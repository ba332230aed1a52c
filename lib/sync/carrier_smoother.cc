// SPDX-License-Identifier: GPL-3.0-or-later
// The SIMD kernels of the burst receiver's PLL and of its Kalman smoother.

#include "sync/carrier_smoother.h"

#include "math/aligned.h"
#include "sync/phase_trend.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/carrier_smoother.cc"
#include <hwy/foreach_target.h>

#include "dsp/decisions-inl.h"
#include "math/phasor-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

// Symbols per update of the PLL, and per step of the smoother.
constexpr size_t symbols_per_group = 8;
// Symbols per block of `LoopErrors::blocks`: short enough for a cycle slip to stand out.
constexpr size_t slip_block_length = 32;
constexpr float two_pi = 6.2831853F;

// Runs a second-order decision-directed PLL. For each group, with y the derotated outputs and d the
// decisions or known symbols:
//   error      = mean(Im(y conj(d))) / (2 pi energy)
//   frequency += 0.4 gain^2 error / symbols_per_group
//   phase     += gain error + frequency symbols_per_group
// Each array needs room for one vector past its end.
CarrierSmoother::LoopErrors run_loop(const Slicer& slicer, float energy, const Complex* outputs,
                                     const Complex* known, size_t count, Carrier start,
                                     float prior_symbols, float bandwidth, float* phases) {
    constexpr float size = symbols_per_group;
    // The proportional gain for this noise bandwidth, at a damping factor of 0.707.
    const float steady_gain = 8.F / 3 * bandwidth * size;
    double phase = start.phase;
    float frequency = start.frequency;
    Vector cost = splat(0);
    float sum = 0;
    std::vector<float> blocks;
    blocks.reserve(count / slip_block_length + 1);
    for (size_t first = 0; first < count; first += symbols_per_group) {
        const size_t stop = std::min(first + symbols_per_group, count);
        Vector error = splat(0);
        for (size_t n = first; n < stop; n += lanes) {
            const Vector cycles = hn::MulAdd(hn::Iota(Floats(), static_cast<float>(n - first)),
                                             splat(frequency), splat(static_cast<float>(phase)));
            store(cycles, phases + n);
            const Pack symbol = times(load_pack(outputs + n), conj(phasor(cycles)));
            const Pack given = load_pack(known + n);
            const Pack point = select(given.real == given.real, given, slice(slicer, symbol).point);
            const Vector distance = norm(minus(symbol, point));
            const auto is_in_group = hn::FirstN(Floats(), stop - n);
            cost = cost + hn::IfThenElseZero(is_in_group, hn::Min(distance, splat(2 * energy)));
            // An output far from every point is interference, and would disturb the loop.
            const auto is_used = hn::And(is_in_group, distance < splat(4 * energy));
            error = error + hn::IfThenElseZero(is_used,
                                               symbol.imag * point.real - symbol.real * point.imag);
        }
        // The gain starts high and falls, as that of a least-squares line through all the symbols
        // so far would, until it reaches the steady gain.
        const float gain = std::max(
            steady_gain, 4 * size / (prior_symbols + static_cast<float>(first) + 4 * size));
        const float correction = total(error) * (gain / (two_pi * energy * size));
        frequency += correction * (0.4F * gain / size);
        phase += correction + frequency * size;
        if (stop % slip_block_length != 0 && stop < count) continue;
        const float recent = total(std::exchange(cost, splat(0)));
        sum += recent;
        blocks.push_back(recent / slip_block_length);
    }
    return {sum / static_cast<float>(count), std::move(blocks)};
}

// The carrier phase at the middle of one group, and the variance of that measurement.
struct Measurement {
    double phase;
    double variance;
};

// Measures each group's phase from its outputs y and remodulated decisions d:
//   phase    = mean(phases) + sum(Im(y conj(d))) / sum(|d|^2) / (2 pi)
//   variance = noise power / (2 sum(|d|^2)) / (2 pi)^2
// `count` must be more than one group.
std::vector<Measurement> measure(const Complex* outputs, const Complex* remodulated, size_t count,
                                 const float* phases) {
    const size_t padded = round_up(count, 2 * symbols_per_group);
    std::vector<float> terms(4 * padded);
    float *cross_products = terms.data(), *energies = cross_products + padded,
          *errors = energies + padded, *angles = errors + padded;
    Tail output_at(outputs, count), decision_at(remodulated, count);
    for (size_t n = 0; n < count; n += lanes) {
        const Pack output = load_pack(output_at.at(n)), decision = load_pack(decision_at.at(n));
        store(output.imag * decision.real - output.real * decision.imag, cross_products + n);
        store(norm(decision), energies + n);
        store(norm(minus(output, decision)), errors + n);
    }
    // Extrapolate the phases to fill the last group.
    std::copy_n(phases, count, angles);
    const float slope =
        (phases[count - 1] - phases[count - 1 - symbols_per_group]) / symbols_per_group;
    for (size_t n = count; n < padded; ++n) angles[n] = angles[n - 1] + slope;

    std::vector<Measurement> groups((count + symbols_per_group - 1) / symbols_per_group);
    std::vector<float> group_errors(groups.size());
    for (size_t g = 0; g < groups.size(); ++g)
        group_errors[g] =
            sum_of_eights(errors + g * symbols_per_group, symbols_per_group) / symbols_per_group;
    // The median group gives the typical noise power. A group whose error is far above that holds
    // interference, and is given a larger variance.
    std::vector<float> sorted = group_errors;
    const auto middle = sorted.begin() + static_cast<std::ptrdiff_t>(sorted.size() / 2);
    std::nth_element(sorted.begin(), middle, sorted.end());
    const float typical_noise = 1.1F * *middle;
    for (size_t g = 0; g < groups.size(); ++g) {
        const float per_energy =
            1 / (sum_of_eights(energies + g * symbols_per_group, symbols_per_group) + 1e-12F);
        const float phase_error = std::clamp(
            sum_of_eights(cross_products + g * symbols_per_group, symbols_per_group) * per_energy,
            -1.F, 1.F);
        groups[g] = {
            sum_of_eights(angles + g * symbols_per_group, symbols_per_group) / symbols_per_group +
                phase_error * (1 / two_pi),
            std::max(typical_noise, group_errors[g] / 2) * per_energy * (0.5F / two_pi / two_pi) +
                1e-12};
    }
    return groups;
}

// Converts a model from steps of one symbol to steps of one group.
PhaseNoise per_group(const PhaseNoise& model) {
    return {model[0] * symbols_per_group,
            model[1] * symbols_per_group * symbols_per_group * symbols_per_group};
}

// The filter's state before the first group. Variances of 1, in cycles and cycles per group, say
// that almost nothing is known yet.
template <typename Real>
HWY_INLINE BasicPhaseTrend<Real> initial_trend(const Measurement& first) {
    BasicPhaseTrend<Real> trend;
    trend.phase += first.phase;
    trend.phase_variance += 1;
    trend.frequency_variance += 1;
    return trend;
}

// Returns the index of the maximum-likelihood model. It runs one Kalman filter per model, each in
// its own lane. With e the innovations and S their variances, it minimises
//   cost = sum over the groups of e^2 / S + log(S / measurement variance)
size_t most_likely_model(const std::vector<Measurement>& groups,
                         const std::vector<PhaseNoise>& models) {
    constexpr size_t together = hn::MaxLanes(hn::ScalableTag<double>());
    using Doubles [[gnu::vector_size(together * sizeof(double))]] = double;
    std::vector<double> costs(round_up(models.size(), together));
    for (size_t first = 0; first < models.size(); first += together) {
        Doubles phase_noises{}, frequency_noises{};
        for (size_t lane = 0; lane < together; ++lane) {
            const PhaseNoise model = per_group(models[std::min(first + lane, models.size() - 1)]);
            phase_noises[lane] = model[0];
            frequency_noises[lane] = model[1];
        }
        auto trend = initial_trend<Doubles>(groups[0]);
        const Doubles ones = Doubles{} + 1;
        Doubles squares{}, product = ones;
        for (size_t g = 0; g < groups.size(); ++g) {
            const double information = 1 / groups[g].variance;
            const Doubles error = groups[g].phase - trend.phase, weight = trend.weight(information);
            squares += error * error * weight;
            product *= weight * groups[g].variance;
            trend.correct(error, information);
            trend.advance(1);
            trend.phase_variance += phase_noises;
            trend.frequency_variance += frequency_noises;
            // Logarithms are slow, so one is taken of the product over 32 groups.
            if (g % 32 < 31 && g + 1 < groups.size()) continue;
            for (size_t lane = 0; lane < together; ++lane)
                costs[first + lane] -= std::log(product[lane]);
            product = ones;
        }
        for (size_t lane = 0; lane < together; ++lane) costs[first + lane] += squares[lane];
    }
    return std::min_element(costs.data(), costs.data() + models.size()) - costs.data();
}

// Runs the Kalman filter forwards and the smoother backwards. Returns the smoothed phase at the
// middle of each group.
std::vector<double> smoothed(const std::vector<Measurement>& groups, const PhaseNoise& noise) {
    std::vector<PhaseTrend> predictions(groups.size());
    PhaseTrend trend = initial_trend<double>(groups[0]);
    for (size_t g = 0; g < groups.size(); ++g) {
        predictions[g] = trend;
        trend.correct(groups[g].phase - trend.phase, 1 / groups[g].variance);
        trend.advance(1);
        trend.phase_variance += noise[0];
        trend.frequency_variance += noise[1];
    }
    std::vector<double> phases(groups.size());
    PhaseTrendSmoother smoother;
    for (size_t g = groups.size(); g-- > 0;)
        phases[g] = smoother.step_back(predictions[g], groups[g].phase, 1 / groups[g].variance);
    return phases;
}

void smooth_phases(const Complex* outputs, const Complex* remodulated, size_t count,
                   const std::vector<PhaseNoise>& models, float* phases) {
    const std::vector<Measurement> groups = measure(outputs, remodulated, count, phases);
    const std::vector<double> centres =
        smoothed(groups, per_group(models[most_likely_model(groups, models)]));
    // Interpolate linearly between the groups' middles, and extrapolate at both ends.
    for (size_t g = 0, n = 0; g + 1 < centres.size(); ++g) {
        const auto slope = static_cast<float>(centres[g + 1] - centres[g]) / symbols_per_group;
        const auto centre = static_cast<float>(centres[g]);
        const size_t stop =
            g + 2 == centres.size() ? count : (g + 1) * symbols_per_group + symbols_per_group / 2;
        float from_centre = static_cast<float>(n) - static_cast<float>(g * symbols_per_group) -
                            (symbols_per_group - 1) / 2.F;
        for (; n < stop; ++n, ++from_centre) phases[n] = centre + slope * from_centre;
    }
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(run_loop);
HWY_EXPORT(smooth_phases);

namespace {

// The noise bandwidths of the loops that are updated at every symbol, in cycles per symbol.
constexpr std::array<float, 2> fast_bandwidths{0.06F, 0.15F};

// As `run_loop`, but updated at every symbol. After a step in frequency, the phase can cross a
// decision boundary within one of that loop's groups.
CarrierSmoother::LoopErrors run_fast_loop(const Slicer& slicer, float energy,
                                          const Complex* outputs, const Complex* known,
                                          size_t count, Carrier start, float bandwidth,
                                          float* phases) {
    using HWY_NAMESPACE::slip_block_length, HWY_NAMESPACE::two_pi;
    const float gain = 8.F / 3 * bandwidth;
    double phase = start.phase;
    float frequency = start.frequency, sum = 0, recent = 0;
    std::vector<float> blocks;
    for (size_t n = 0; n < count; ++n) {
        phases[n] = static_cast<float>(phase);
        const auto fraction = static_cast<float>(phase - std::floor(phase));
        const Complex symbol = outputs[n] * std::polar(1.F, -two_pi * fraction);
        const Complex point = std::isnan(known[n].real()) ? slicer.decide(symbol) : known[n];
        const float distance = std::norm(symbol - point);
        const float error = distance < 4 * energy ? (symbol * std::conj(point)).imag() : 0;
        const float correction = gain * error / (two_pi * energy);
        frequency += 0.4F * gain * correction;
        phase += correction + frequency;
        recent += std::min(distance, 2 * energy);
        if ((n + 1) % slip_block_length != 0 && n + 1 < count) continue;
        blocks.push_back(recent / slip_block_length);
        sum += std::exchange(recent, 0.F);
    }
    return {sum / static_cast<float>(count), std::move(blocks)};
}

// The most by which any block's error under one loop exceeds twice its error under another. Noise
// and interference raise both errors alike, so an excess shows that the first loop lost the phase.
float largest_excess(const CarrierSmoother::LoopErrors& one,
                     const CarrierSmoother::LoopErrors& other) {
    float largest = 0;
    for (size_t block = 0; block < one.blocks.size(); ++block)
        largest = std::max(largest, one.blocks[block] - 2 * other.blocks[block]);
    return largest;
}

}  // namespace

CarrierSmoother::CarrierSmoother(std::vector<Complex> points, std::vector<float> bandwidths,
                                 float good_error, std::vector<PhaseNoise> models)
    : slicer_(std::move(points)),
      bandwidths_(std::move(bandwidths)),
      good_error_(good_error),
      models_(std::move(models)) {
    for (const Complex point : slicer_.points())
        energy_ += std::norm(point) / static_cast<float>(slicer_.points().size());
}

void CarrierSmoother::track(const Complex* outputs, const Complex* known, size_t count,
                            Carrier start, float prior_symbols, float* phases) const {
    const size_t padded = count + 16;
    UnfilledVector inputs(2 * padded);
    std::fill_n(std::copy_n(outputs, count, inputs.data()), padded - count, 0);
    std::fill_n(std::copy_n(known, count, &inputs[padded]), padded - count, 0);
    std::vector<float> tried(padded);
    std::fill_n(phases, count, start.phase);
    const float slip_error = good_error_ / 10;  // the least that a slip adds to its block
    LoopErrors best{std::numeric_limits<float>::infinity(), {}};
    for (const float bandwidth : bandwidths_) {
        LoopErrors errors =
            HWY_DYNAMIC_DISPATCH(run_loop)(slicer_, energy_, inputs.data(), &inputs[padded], count,
                                           start, prior_symbols, bandwidth, tried.data());
        if (!(errors.mean < best.mean)) continue;
        best = std::move(errors);
        std::copy_n(tried.data(), count, phases);
        // Stop once a loop is good, and has no block that is bad enough to suggest a cycle slip.
        const auto is_even = [&](float block) { return block < 2 * best.mean + slip_error; };
        if (best.mean < good_error_ && std::all_of(best.blocks.begin(), best.blocks.end(), is_even))
            return;
    }
    // A fast loop is noisy and slips easily, so it is used only if a narrower one lost the phase.
    for (const float bandwidth : fast_bandwidths) {
        LoopErrors errors =
            run_fast_loop(slicer_, energy_, outputs, known, count, start, bandwidth, tried.data());
        if (largest_excess(best, errors) < largest_excess(errors, best) + slip_error) continue;
        best = std::move(errors);
        std::copy_n(tried.data(), count, phases);
    }
}

void CarrierSmoother::smooth(const Complex* outputs, const Complex* remodulated, size_t count,
                             float* phases) const {
    if (count < 16 || models_.empty()) return;
    HWY_DYNAMIC_DISPATCH(smooth_phases)(outputs, remodulated, count, models_, phases);
}

// Compares the phase advances over three consecutive intervals of `scale` symbols. A phase step
// makes the middle advance stand out from both of the others. After a change of frequency, the
// middle advance lies between the others.
float largest_jump(const float* phases, size_t count, size_t scale) {
    float largest = 0;
    for (size_t n = 0; n + 3 * scale < count; n += scale / 3 + 1) {
        const float* at = phases + n;
        const float before = at[scale] - at[0], after = at[3 * scale] - at[2 * scale];
        const float middle = at[2 * scale] - at[scale];
        largest =
            std::max({largest, middle - std::max(before, after), std::min(before, after) - middle});
    }
    return largest;
}

}  // namespace gr::jpdf
#endif
