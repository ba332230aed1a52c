// SPDX-License-Identifier: GPL-3.0-or-later
// The SIMD kernels that derotate, slice and measure one group, with one symbol per lane.

#include "dsp/group_decisions.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/group_decisions.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "dsp/decisions-inl.h"
#include "math/phasor-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

using Integers = hn::RebindToSigned<Floats>;

// The limit on each axis of a soft symbol, as a multiple of the constellation's RMS amplitude. It
// is far outside the constellation, and keeps the sums that follow finite.
constexpr float output_limit = 16;

HWY_INLINE Pack get(const GroupValues& from, size_t i) {
    return {load(&from.real[i]), load(&from.imag[i])};
}

HWY_INLINE void put(const Pack& z, GroupValues& to, size_t i) {
    store(z.real, &to.real[i]);
    store(z.imag, &to.imag[i]);
}

// Clips the real and the imaginary part to plus or minus `limit`. NaN becomes the limit too.
HWY_INLINE Pack clipped(const Pack& z, Vector limit) {
    const auto part = [&](Vector x) HWY_ATTR {
        return hn::IfThenElse(hn::Lt(hn::Abs(x), limit), x, hn::CopySign(limit, x));
    };
    return {part(z.real), part(z.imag)};
}

void decide_group(const Alphabet& alphabet, uint32_t phase, uint32_t frequency, Complex bias,
                  GroupDecisions& group) {
    const Vector limit = splat(output_limit * std::sqrt(alphabet.energy()));
    const Slicer& slicer = alphabet.slicer();
    for (uint32_t i = 0; i < group_size; i += lanes) {
        const auto phase_ramp = hn::Mul(hn::Iota(Words(), i), hn::Set(Words(), -frequency));
        Pack derotation;
        phasor(hn::Sub(phase_ramp, hn::Set(Words(), phase)), splat(1), derotation.real,
               derotation.imag);
        const Pack output = plus(get(group.symbols, i), splat_pack(bias));
        const Pack symbol = clipped(times(output, derotation), limit);
        put(derotation, group.derotations, i);
        put(symbol, group.symbols, i);
        const Nearest nearest = slice(slicer, symbol);
        put(nearest.point, group.targets, i);
        auto index = hn::ConvertTo(Integers(), nearest.place);
        if (slicer.grid().side > 0)
            index = hn::GatherIndex(Integers(), slicer.grid().index.data(), index);
        hn::StoreU(index, Integers(), &group.indices[i]);
    }
}

void emit_group(const Alphabet& alphabet, const GroupDecisions& group, size_t first, size_t count,
                Complex* symbols, int32_t* indices) {
    std::array<Complex, group_size> all;
    for (size_t i = 0; i < group_size; i += lanes) {
        const Pack symbol = get(group.symbols, i);
        store(alphabet.is_real() ? real_pack(symbol.real) : symbol, &all[i]);
    }
    std::copy_n(&all[first], count, symbols);
    std::copy_n(&group.indices[first], count, indices);
}

GroupErrors measure_group(const Alphabet& alphabet, const GroupDecisions& group,
                          const GroupFlags& counts, float quadrature, float inflation,
                          GroupValues& gradients) {
    const Vector limit = splat(error_limit * std::sqrt(alphabet.energy()));
    const Vector uses_imag = splat(alphabet.is_real() ? 0 : 1), weight = splat(quadrature);
    GroupErrors sums{};
    for (size_t i = 0; i < group_size; i += lanes) {
        const Vector counted = load(&counts[i]);
        const Pack output = times(get(group.symbols, i), counted);
        const Pack d = times(get(group.targets, i), counted);
        const Pack error = clipped(minus(d, output), limit), y = minus(d, error);
        const Vector squared = error.real * error.real + uses_imag * error.imag * error.imag;
        const Pack inflated = plus(error, times(d, splat(inflation)));
        const Pack gradient{inflated.real, weight * inflated.imag};
        put(times(gradient, conj(get(group.derotations, i))), gradients, i);
        sums.count += total(counted);
        sums.squared += total(squared);
        sums.cost += total(error.real * error.real + weight * error.imag * error.imag);
        sums.normalized_evm += total(hn::Min(squared, splat(alphabet.boundary_distance_squared())));
        sums.output_energy +=
            total(output.real * output.real + uses_imag * output.imag * output.imag);
        sums.target_energy += total(norm(d));
        sums.phase_error_from_real += total(inflated.real * y.imag);
        sums.phase_error_from_imag -= total(inflated.imag * y.real);
        sums.unused_axis_energy += total(norm(error) - squared);
        sums.gradient_energy += total(norm(gradient));
    }
    // The loop summed the capped squared errors. Apply the normalized EVM's scale once.
    sums.normalized_evm *= alphabet.normalized_evm(alphabet.boundary_distance_squared()) /
                           alphabet.boundary_distance_squared();
    return sums;
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(decide_group);
HWY_EXPORT(emit_group);
HWY_EXPORT(measure_group);

void decide_group(const Alphabet& alphabet, uint32_t phase, uint32_t frequency, Complex bias,
                  GroupDecisions& group) {
    HWY_DYNAMIC_DISPATCH(decide_group)(alphabet, phase, frequency, bias, group);
}

void emit_group(const Alphabet& alphabet, const GroupDecisions& group, size_t first, size_t count,
                Complex* symbols, int32_t* indices) {
    HWY_DYNAMIC_DISPATCH(emit_group)(alphabet, group, first, count, symbols, indices);
}

GroupErrors measure_group(const Alphabet& alphabet, const GroupDecisions& group,
                          const GroupFlags& counts, float quadrature, float inflation,
                          GroupValues& gradients) {
    return HWY_DYNAMIC_DISPATCH(measure_group)(alphabet, group, counts, quadrature, inflation,
                                               gradients);
}

}  // namespace gr::jpdf
#endif
