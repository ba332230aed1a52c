// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/decisions.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ofdm/decisions.cc"
#include <hwy/foreach_target.h>
// These must follow foreach_target.h.
#include "dsp/decisions-inl.h"
#include "math/phasor-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

HWY_INLINE Vector one_if_heard(Vector precision) {
    return hn::IfThenElseZero(hn::Gt(precision, splat(0)), splat(1));
}

ofdm::Agreement decide(const Alphabet& alphabet, const ofdm::Outputs& row, Complex* mean,
                       float* variance) {
    Vector count = splat(0);
    Vector error = count;
    Vector correlation = count;
    Vector energy = count;
    Vector doubt = count;
    Vector pilots = count;
    Vector pilot_error = count;
    Vector data = count;
    Vector data_error = count;
    thread_local std::vector<float> distances;  // a row is too short to allocate for
    distances.resize(row.columns);
    for (size_t c = 0; c < row.columns; c += lanes) {
        const Pack z = load_pack(row.values + c);
        const Vector precision = load(row.precision + c);
        const Pack known = load_pack(row.known + c);
        const Posterior x = posterior(alphabet.slicer(), z, precision, known);
        const Vector miss = norm(minus(z, x.mean)) + x.variance;
        store(x.mean, mean + c);
        store(x.variance, variance + c);
        const Vector heard = one_if_heard(precision);
        count = count + heard;
        error = hn::MulAdd(precision, miss, error);
        correlation = hn::MulAdd(precision, times(z, conj(x.mean)).real, correlation);
        energy = hn::MulAdd(precision, norm(x.mean) + x.variance, energy);
        doubt = hn::MulAdd(heard, x.variance, doubt);
        const Vector is_pilot = hn::IfThenElseZero(hn::Gt(norm(known), splat(0)), heard);
        const Vector is_data = hn::IfThenZeroElse(hn::Eq(known.real, known.real), heard);
        pilots = pilots + is_pilot;
        pilot_error = hn::MulAdd(is_pilot, hn::Min(miss, splat(2)), pilot_error);
        data = data + is_data;
        data_error = hn::MulAdd(is_data, miss, data_error);
        // A real constellation's decisions are not harmed by the imaginary part.
        const Vector aside = z.imag - x.mean.imag;
        store(heard * (alphabet.is_real() ? x.distance - aside * aside : x.distance),
              &distances[c]);
    }
    float normalized_evm = 0;
#pragma omp simd reduction(+ : normalized_evm)
    for (size_t c = 0; c < row.columns; ++c)
        normalized_evm += alphabet.normalized_evm(distances[c]);
    return {total(count),   total(error),  total(correlation), total(energy), total(doubt),
            normalized_evm, total(pilots), total(pilot_error), total(data),   total(data_error)};
}

HWY_INLINE Pack turn(const ofdm::Phase& phase, const float* positions) {
    constexpr double per_radian = 0.15915494309189535;
    const auto common =
        static_cast<float>(phase.common * per_radian - std::floor(phase.common * per_radian));
    Vector cycles = hn::MulAdd(load(positions), splat(static_cast<float>(phase.slope * per_radian)),
                               splat(common));
    cycles = cycles - hn::Round(cycles);
    const auto half = hn::ConvertTo(hn::RebindToSigned<Floats>(), cycles * splat(2147483648.0F));
    Pack result;
    phasor(hn::BitCast(Words(), hn::Add(half, half)), splat(1), result.real, result.imag);
    return result;
}

void phasors(const ofdm::Phase& phase, const float* positions, size_t columns, Complex* out) {
    for (size_t c = 0; c < columns; c += lanes) store(turn(phase, positions + c), out + c);
}

void rotate(const Complex* values, const Complex* turns, bool back, size_t count, Complex* out) {
    for (size_t i = 0; i < count; i += lanes) {
        const Pack by = load_pack(turns + i);
        store(times(load_pack(values + i), back ? conj(by) : by), out + i);
    }
}

ofdm::Evidence weigh(const Slicer& slicer, const ofdm::Outputs& row, const float* positions,
                     const ofdm::Phase& phase) {
    Pack correlation = zero_pack();
    Pack known_correlation = zero_pack();
    Vector count = splat(0);
    Vector normalized_evm = count;
    Vector lost = count;
    Vector slope_score = count;
    Vector moment = count;
    Vector slope_energy = count;
    Vector energy = count;
    for (size_t c = 0; c < row.columns; c += lanes) {
        const Pack z = times(load_pack(row.values + c), conj(turn(phase, positions + c)));
        const Vector precision = load(row.precision + c);
        const Vector position = load(positions + c);
        const Pack known = load_pack(row.known + c);
        const Posterior x = posterior(slicer, z, precision, known);
        const Pack product = times(times(z, conj(x.mean)), precision);
        const Vector power = precision * norm(x.mean);
        const Vector is_known = hn::IfThenElseZero(hn::Eq(known.real, known.real), splat(1));
        correlation = plus(correlation, product);
        known_correlation = plus(known_correlation, times(product, is_known));
        count = count + one_if_heard(precision);
        normalized_evm = hn::MulAdd(precision, x.distance, normalized_evm);
        lost = hn::MulAdd(precision * norm(z), precision * x.variance, lost);
        slope_score = hn::MulAdd(position, product.imag, slope_score);
        moment = hn::MulAdd(position, power, moment);
        slope_energy = hn::MulAdd(position * position, power, slope_energy);
        energy = energy + power;
    }
    return {total(count),
            total(normalized_evm),
            {total(correlation.real), total(correlation.imag)},
            2 * total(correlation.real - lost),
            total(slope_score),
            total(moment),
            total(slope_energy),
            total(energy),
            {total(known_correlation.real), total(known_correlation.imag)}};
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(decide);
HWY_EXPORT(phasors);
HWY_EXPORT(rotate);
HWY_EXPORT(weigh);

ofdm::Agreement ofdm::decide(const Alphabet& alphabet, const Outputs& row, Complex* mean,
                             float* variance) {
    return HWY_DYNAMIC_DISPATCH(decide)(alphabet, row, mean, variance);
}

void ofdm::phasors(const Phase& phase, const float* positions, size_t columns, Complex* out) {
    HWY_DYNAMIC_DISPATCH(phasors)(phase, positions, columns, out);
}

void ofdm::rotate(const Complex* values, const Complex* turns, bool back, size_t count,
                  Complex* out) {
    HWY_DYNAMIC_DISPATCH(rotate)(values, turns, back, count, out);
}

ofdm::Evidence ofdm::weigh(const Slicer& slicer, const Outputs& row, const float* positions,
                           const Phase& phase) {
    return HWY_DYNAMIC_DISPATCH(weigh)(slicer, row, positions, phase);
}

}  // namespace gr::jpdf
#endif
