// SPDX-License-Identifier: GPL-3.0-or-later
// The two SIMD loops that most kernels are built from: FIR filtering and cross-correlation.
// Compiled once per Highway target (see complex-inl.h).
//
// A tap is an offset from `samples`, so one list of taps can reach any lags of any streams that are
// stored in one array.

#if defined(JPDF_FIR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef JPDF_FIR_INL_H
#undef JPDF_FIR_INL_H
#else
#define JPDF_FIR_INL_H
#endif

#include "math/lanes-inl.h"

#include <algorithm>

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

// How many reference signals `add_correlations` should be given at once. They share each load of
// the samples, but only AVX-512 has enough registers for two.
constexpr size_t max_references = lanes < 16 ? 1 : 2;

// Correlates `size` reference signals with `count` taps. `sums` is shaped (size, count):
//   sums[r][k] += sum over n < length of conj(references[r][n]) samples[taps[k] + n]
template <size_t size>
HWY_INLINE void add_correlations(const Complex* const (&references)[size], const Complex* samples,
                                 const Tap* taps, size_t count, size_t length, Complex* sums) {
    if (length < width()) {
        for (size_t k = 0; k < size * count; ++k)
            sums[k] += inner(references[k / count], samples + taps[k % count], length);
        return;
    }
    // Taps per pass: enough independent sums to keep the multipliers busy.
    constexpr size_t taps_per_pass = 4;
    // The last vector steps back to stay in bounds. The mask marks its lanes that overlap the
    // vector before it, which must not be counted twice.
    const size_t last = length - width();
    const auto already_counted = hn::FirstN(Floats(), 2 * ((width() - length % width()) % width()));
    for (size_t first = 0; first < count; first += taps_per_pass) {
        const Complex* from[taps_per_pass];
        for (size_t k = 0; k < taps_per_pass; ++k)
            from[k] = samples + taps[std::min(first + k, count - 1)];
        Vector parts[2 * taps_per_pass * size];
        for (Vector& part : parts) part = splat(0);
        const auto add = [&](size_t n, bool is_last) HWY_ATTR {
            Vector read[taps_per_pass];
            for (size_t k = 0; k < taps_per_pass; ++k) read[k] = in_register(load(from[k] + n));
            for (size_t r = 0; r < size; ++r) {
                const Vector loaded = load(references[r] + n);
                const Vector value = is_last ? hn::IfThenZeroElse(already_counted, loaded) : loaded;
                const Vector value_times_j = times_j(value);
                for (size_t k = 0; k < taps_per_pass; ++k) {
                    Vector* sum = &parts[2 * (r * taps_per_pass + k)];
                    sum[0] = hn::MulAdd(value, read[k], sum[0]);
                    sum[1] = hn::MulAdd(value_times_j, read[k], sum[1]);
                }
            }
        };
        for (size_t n = 0; n < last; n += width()) add(n, false);
        add(last, true);
        Complex totals[taps_per_pass * size + lanes / 2];
        store_sums<lanes>(parts, reinterpret_cast<float*>(totals));
        for (size_t r = 0; r < size; ++r) {
            for (size_t k = first; k < std::min(first + taps_per_pass, count); ++k)
                sums[r * count + k] += totals[r * taps_per_pass + k - first];
        }
    }
}

// Computes `vectors` whole vectors of the outputs of `fir`.
template <size_t vectors>
HWY_INLINE void fir_vectors(const Complex* samples, const Tap* taps, const Complex* weights,
                            size_t count, Complex* out) {
    Vector by_real[vectors], by_imag[vectors];
    for (size_t v = 0; v < vectors; ++v) by_real[v] = by_imag[v] = splat(0);
    for (size_t k = 0; k < count; ++k) {
        const Vector real = splat(weights[k].real()), imag = splat(weights[k].imag());
        for (size_t v = 0; v < vectors; ++v) {
            const Vector sample = in_register(load(samples + taps[k] + v * width()));
            by_real[v] = hn::MulAdd(real, sample, by_real[v]);
            by_imag[v] = hn::MulAdd(imag, sample, by_imag[v]);
        }
    }
    for (size_t v = 0; v < vectors; ++v) store(by_real[v] + times_j(by_imag[v]), out + v * width());
}

// An FIR filter with `count` taps. `out` must not overlap the samples that are read.
//   out[n] = sum over k of weights[k] samples[taps[k] + n],   for n < length
HWY_INLINE void fir(const Complex* samples, const Tap* taps, const Complex* weights, size_t count,
                    size_t length, Complex* out) {
    if (length < width()) {
        std::fill_n(out, length, 0);
        for (size_t k = 0; k < count; ++k) add_scaled(weights[k], samples + taps[k], out, length);
        return;
    }
    size_t n = 0;
    for (; n + 4 * width() <= length; n += 4 * width()) {
        fir_vectors<4>(samples + n, taps, weights, count, out + n);
    }
    for (; n < length; n += width()) {
        const size_t at = std::min(n, length - width());
        fir_vectors<1>(samples + at, taps, weights, count, out + at);
    }
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
