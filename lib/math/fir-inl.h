// SPDX-License-Identifier: GPL-3.0-or-later
// The two loops over tapped delay lines that most kernels are made of. Compiled once per target.
//
// A tap is an offset from `samples`, so one list may reach any lags of any streams in an array.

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

// Several references share each load of the samples, where there are registers enough.
constexpr size_t most_references = lanes < 16 ? 1 : 2;

// sums[r][k] += sum over n below `length` of conj(references[r][n]) samples[taps[k] + n]
template <size_t size>
HWY_INLINE void add_correlations(const Complex* const (&references)[size], const Complex* samples,
                                 const Tap* taps, size_t count, size_t length, Complex* sums) {
    if (length < width()) {
        for (size_t k = 0; k < size * count; ++k)
            sums[k] += inner(references[k / count], samples + taps[k % count], length);
        return;
    }
    constexpr size_t together = 4;  // enough independent sums to fill the multipliers
    const size_t last = length - width();
    const auto counted = hn::FirstN(Floats(), 2 * ((width() - length % width()) % width()));
    for (size_t first = 0; first < count; first += together) {
        const Complex* from[together];
        for (size_t k = 0; k < together; ++k)
            from[k] = samples + taps[std::min(first + k, count - 1)];
        Vector parts[2 * together * size];
        for (Vector& part : parts) part = splat(0);
        const auto add = [&](size_t n, bool is_last) HWY_ATTR {
            Vector read[together];
            for (size_t k = 0; k < together; ++k) read[k] = in_register(load(from[k] + n));
            for (size_t r = 0; r < size; ++r) {
                const Vector loaded = load(references[r] + n);
                const Vector value = is_last ? hn::IfThenZeroElse(counted, loaded) : loaded;
                const Vector turned = times_j(value);
                for (size_t k = 0; k < together; ++k) {
                    Vector* sum = &parts[2 * (r * together + k)];
                    sum[0] = hn::MulAdd(value, read[k], sum[0]);
                    sum[1] = hn::MulAdd(turned, read[k], sum[1]);
                }
            }
        };
        for (size_t n = 0; n < last; n += width()) add(n, false);
        add(last, true);
        Complex totals[together * size + lanes / 2];
        store_sums<lanes>(parts, reinterpret_cast<float*>(totals));
        for (size_t r = 0; r < size; ++r) {
            for (size_t k = first; k < std::min(first + together, count); ++k)
                sums[r * count + k] += totals[r * together + k - first];
        }
    }
}

// `fir` for so many whole vectors of outputs.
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

// out[n] = sum over k of weights[k] samples[taps[k] + n]. `out` must not overlap what is read.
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
