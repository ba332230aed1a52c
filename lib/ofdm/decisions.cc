// SPDX-License-Identifier: GPL-3.0-or-later
// Soft decisions and phase likelihoods of one row, compiled for each SIMD target. decisions.h
// defines every sum. Both use the posterior P(x | z), proportional to exp(-p |z - x|^2).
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

HWY_INLINE Vector one_if_valid(Vector precision) {
    return hn::IfThenElseZero(hn::Gt(precision, splat(0)), splat(1));
}

ofdm::DecisionStatistics decide(const Alphabet& alphabet, const ofdm::EqualiserOutputs& row,
                                Complex* mean, float* variance) {
    Vector count = splat(0);
    Vector error = count;
    Vector correlation = count;
    Vector energy = count;
    Vector symbol_variance = count;
    Vector pilots = count;
    Vector pilot_error = count;
    Vector data = count;
    Vector data_error = count;
    // The buffer is kept between calls, since allocating it would be slow next to one row's work.
    thread_local std::vector<float> distances;
    distances.resize(row.columns);
    for (size_t c = 0; c < row.columns; c += lanes) {
        const Pack z = load_pack(row.values + c);
        const Vector precision = load(row.precision + c);
        const Pack known = load_pack(row.known + c);
        const Posterior x = posterior(alphabet.slicer(), z, precision, known);
        const Vector squared_error = norm(minus(z, x.mean)) + x.variance;
        store(x.mean, mean + c);
        store(x.variance, variance + c);
        const Vector is_valid = one_if_valid(precision);
        count = count + is_valid;
        error = hn::MulAdd(precision, squared_error, error);
        correlation = hn::MulAdd(precision, times(z, conj(x.mean)).real, correlation);
        energy = hn::MulAdd(precision, norm(x.mean) + x.variance, energy);
        symbol_variance = hn::MulAdd(is_valid, x.variance, symbol_variance);
        // Comparisons with NaN are false, which tells known symbols from unknown ones.
        const Vector is_pilot = hn::IfThenElseZero(hn::Gt(norm(known), splat(0)), is_valid);
        const Vector is_data = hn::IfThenZeroElse(hn::Eq(known.real, known.real), is_valid);
        pilots = pilots + is_pilot;
        pilot_error = hn::MulAdd(is_pilot, hn::Min(squared_error, splat(2)), pilot_error);
        data = data + is_data;
        data_error = hn::MulAdd(is_data, squared_error, data_error);
        // A real constellation's decisions are not harmed by the imaginary part.
        const Vector quadrature_error = z.imag - x.mean.imag;
        store(is_valid * (alphabet.is_real() ? x.distance - quadrature_error * quadrature_error
                                             : x.distance),
              &distances[c]);
    }
    float normalized_evm = 0;
#pragma omp simd reduction(+ : normalized_evm)
    for (size_t c = 0; c < row.columns; ++c)
        normalized_evm += alphabet.normalized_evm(distances[c]);
    return {
        total(count),   total(error),  total(correlation), total(energy), total(symbol_variance),
        normalized_evm, total(pilots), total(pilot_error), total(data),   total(data_error)};
}

// exp(j (common + slope position)), for one vector of positions.
HWY_INLINE Pack row_phasor(const ofdm::RowPhase& phase, const float* positions) {
    constexpr double cycles_per_radian = 0.15915494309189535;
    const auto common = static_cast<float>(phase.common * cycles_per_radian -
                                           std::floor(phase.common * cycles_per_radian));
    Vector cycles = hn::MulAdd(
        load(positions), splat(static_cast<float>(phase.slope * cycles_per_radian)), splat(common));
    cycles = cycles - hn::Round(cycles);
    // `phasor` takes a 32-bit phase word. Half of it is converted and then doubled, since +0.5
    // cycles would overflow a signed integer.
    const auto half = hn::ConvertTo(hn::RebindToSigned<Floats>(), cycles * splat(2147483648.0F));
    Pack result;
    phasor(hn::BitCast(Words(), hn::Add(half, half)), splat(1), result.real, result.imag);
    return result;
}

void write_phasors(const ofdm::RowPhase& phase, const float* positions, size_t columns,
                   Complex* out) {
    for (size_t c = 0; c < columns; c += lanes) store(row_phasor(phase, positions + c), out + c);
}

void rotate(const Complex* values, const Complex* phasors, bool derotate, size_t count,
            Complex* out) {
    for (size_t i = 0; i < count; i += lanes) {
        const Pack rotation = load_pack(phasors + i);
        store(times(load_pack(values + i), derotate ? conj(rotation) : rotation), out + i);
    }
}

ofdm::PhaseLikelihood phase_likelihood(const Slicer& slicer, const ofdm::EqualiserOutputs& row,
                                       const float* positions, const ofdm::RowPhase& phase) {
    Pack correlation = zero_pack();
    Pack known_correlation = zero_pack();
    Vector count = splat(0);
    Vector weighted_distance = count;
    Vector information_loss = count;
    Vector slope_score = count;
    Vector first_moment = count;
    Vector second_moment = count;
    Vector energy = count;
    for (size_t c = 0; c < row.columns; c += lanes) {
        const Pack z = times(load_pack(row.values + c), conj(row_phasor(phase, positions + c)));
        const Vector precision = load(row.precision + c);
        const Vector position = load(positions + c);
        const Pack known = load_pack(row.known + c);
        const Posterior x = posterior(slicer, z, precision, known);
        const Pack product = times(times(z, conj(x.mean)), precision);
        const Vector power = precision * norm(x.mean);
        const Vector is_known = hn::IfThenElseZero(hn::Eq(known.real, known.real), splat(1));
        correlation = plus(correlation, product);
        known_correlation = plus(known_correlation, times(product, is_known));
        count = count + one_if_valid(precision);
        weighted_distance = hn::MulAdd(precision, x.distance, weighted_distance);
        // Uncertain decisions tell less about the phase than known symbols would.
        information_loss =
            hn::MulAdd(precision * norm(z), precision * x.variance, information_loss);
        slope_score = hn::MulAdd(position, product.imag, slope_score);
        first_moment = hn::MulAdd(position, power, first_moment);
        second_moment = hn::MulAdd(position * position, power, second_moment);
        energy = energy + power;
    }
    return {total(count),
            total(weighted_distance),
            {total(correlation.real), total(correlation.imag)},
            2 * total(correlation.real - information_loss),
            total(slope_score),
            total(first_moment),
            total(second_moment),
            total(energy),
            {total(known_correlation.real), total(known_correlation.imag)}};
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(decide);
HWY_EXPORT(write_phasors);
HWY_EXPORT(rotate);
HWY_EXPORT(phase_likelihood);

ofdm::DecisionStatistics ofdm::decide(const Alphabet& alphabet, const EqualiserOutputs& row,
                                      Complex* mean, float* variance) {
    return HWY_DYNAMIC_DISPATCH(decide)(alphabet, row, mean, variance);
}

void ofdm::write_phasors(const RowPhase& phase, const float* positions, size_t columns,
                         Complex* out) {
    HWY_DYNAMIC_DISPATCH(write_phasors)(phase, positions, columns, out);
}

void ofdm::rotate(const Complex* values, const Complex* phasors, bool derotate, size_t count,
                  Complex* out) {
    HWY_DYNAMIC_DISPATCH(rotate)(values, phasors, derotate, count, out);
}

ofdm::PhaseLikelihood ofdm::phase_likelihood(const Slicer& slicer, const EqualiserOutputs& row,
                                             const float* positions, const RowPhase& phase) {
    return HWY_DYNAMIC_DISPATCH(phase_likelihood)(slicer, row, positions, phase);
}

}  // namespace gr::jpdf
#endif
