// SPDX-License-Identifier: GPL-3.0-or-later
// The SIMD kernels of the block-adaptive filter. They are the default receiver's innermost loops.
//
// A complex product needs a shuffle of real and imaginary parts. To keep that out of the loops,
// they sum samples * Re(coefficient) and samples * Im(coefficient) separately, as `by_real` and
// `by_imag`, and combine the two sums once at the end.

#include "dsp/group_kernels.h"

#include <algorithm>
#include <type_traits>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/group_kernels.cc"
#include <hwy/foreach_target.h>

#include <hwy/cache_control.h>
#include <hwy/highway.h>

#include "math/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

// The largest number of complex samples in a vector.
constexpr size_t max_width = HWY_MAX_BYTES / sizeof(Complex);

template <size_t count>
using Count = std::integral_constant<size_t, count>;

// by_real += samples * real, and by_imag += samples * imag.
HWY_INLINE void add_products(Vector samples, Vector real, Vector imag, Vector& by_real,
                             Vector& by_imag) {
    samples = in_register(samples);
    by_real = hn::MulAdd(samples, real, by_real);
    by_imag = hn::MulAdd(samples, imag, by_imag);
}

// Filters four windows at once, so that they share each load of the weights. Writes one vector of
// partial sums per window. `prefetch` advances by `prefetch_step` samples per vector of weights.
HWY_INLINE void filter_four(const RowWindows& windows, const Complex* weights,
                            const Complex* prefetch, size_t prefetch_step, Complex* sums) {
    Vector r0 = splat(0), r1 = r0, r2 = r0, r3 = r0, i0 = r0, i1 = r0, i2 = r0, i3 = r0;
    const size_t stride = windows.stride;
    const auto add = [&](Vector real, Vector imag, const Complex* x) HWY_ATTR {
        add_products(load(x), real, imag, r0, i0);
        add_products(load(x + stride), real, imag, r1, i1);
        add_products(load(x + 2 * stride), real, imag, r2, i2);
        add_products(load(x + 3 * stride), real, imag, r3, i3);
    };
    const size_t last = windows.size - width();
    size_t at = 0;
    for (; at <= last; at += width(), prefetch += prefetch_step) {
        hwy::Prefetch(prefetch);
        add(hn::DupEven(load(weights + at)), hn::DupOdd(load(weights + at)), windows.samples + at);
    }
    if (at < windows.size) {
        // The last vector steps back to stay in bounds, and skips the weights already used.
        const Vector w =
            hn::IfThenZeroElse(hn::FirstN(Floats(), 2 * (at - last)), load(weights + last));
        add(hn::DupEven(w), hn::DupOdd(w), windows.samples + last);
    }
    store(hn::Add(r0, times_j(i0)), sums);
    store(hn::Add(r1, times_j(i1)), sums + width());
    store(hn::Add(r2, times_j(i2)), sums + 2 * width());
    store(hn::Add(r3, times_j(i3)), sums + 3 * width());
}

// Adds neighbouring pairs repeatedly, until each window's vector of partial sums is one number.
HWY_INLINE void fold_sums(Complex* sums) {
    const hn::Repartition<uint64_t, Floats> pairs;
    for (size_t count = group_size * width(); count > group_size; count /= 2) {
        for (size_t at = 0; at < count; at += 2 * width()) {
            const auto low = hn::BitCast(pairs, load(sums + at));
            const auto high = hn::BitCast(pairs, load(sums + at + width()));
            store(hn::Add(hn::BitCast(Floats(), hn::ConcatEven(pairs, high, low)),
                          hn::BitCast(Floats(), hn::ConcatOdd(pairs, high, low))),
                  sums + at / 2);
        }
    }
}

void filter_group(const RowWindows& windows, const Complex* weights, const Complex* prefetch,
                  GroupValues& outputs) {
    if (windows.size < width()) {
        for (size_t i = 0; i < group_size; ++i) {
            const Complex* window = windows.samples + i * windows.stride;
            Complex sum = 0;
            for (size_t k = 0; k < windows.size; ++k) sum += weights[k] * window[k];
            outputs.set(i, sum);
        }
        return;
    }
    HWY_ALIGN float storage[2 * group_size * max_width];
    auto* sums = reinterpret_cast<Complex*>(storage);
    const size_t steps = windows.size / width();
    const size_t prefetch_step = (2 * windows.stride + steps - 1) / steps;
    if (prefetch == nullptr) prefetch = windows.samples;
    for (size_t i = 0; i < group_size; i += 4) {
        const size_t start = i * windows.stride;
        filter_four({windows.samples + start, windows.stride, windows.size}, weights,
                    prefetch + start / 2, prefetch_step, sums + i * width());
    }
    fold_sums(sums);
    for (size_t i = 0; i < group_size; i += 2 * width()) {
        const Vector low = load(sums + i), high = load(sums + i + width());
        hn::StoreU(hn::ConcatEven(Floats(), high, low), Floats(), &outputs.real[i]);
        hn::StoreU(hn::ConcatOdd(Floats(), high, low), Floats(), &outputs.imag[i]);
    }
}

// Computes `count` vectors of the gradient over `length` windows. Several vectors at once hide the
// latency of the multiplier, and six fill AVX2's registers.
template <size_t count, typename Errors>
HWY_INLINE void correlate_vectors(const Complex* x, size_t stride, const Errors& errors,
                                  size_t length, const Complex* prefetch, size_t prefetch_step,
                                  Complex* gradient) {
    Vector by_real[count], by_imag[count];
    for (size_t k = 0; k < count; ++k) by_real[k] = by_imag[k] = splat(0);
    for (size_t i = 0; i < length; ++i, x += stride, prefetch += prefetch_step) {
        hwy::Prefetch(prefetch);
        const Vector real = splat(errors[i].real()), imag = splat(errors[i].imag());
        for (size_t k = 0; k < count; ++k) {
            add_products(load(x + k * width()), real, imag, by_real[k], by_imag[k]);
        }
    }
    for (size_t k = 0; k < count; ++k) {
        store(hn::Add(conjugate(by_real[k]), swap_parts(by_imag[k])), gradient + k * width());
    }
}

// gradient = sum over i < length of errors[i] * conj(window i). `prefetch` advances by
// `prefetch_step` samples per window.
template <typename Errors>
HWY_INLINE void correlate(const RowWindows& windows, const Errors& errors, size_t length,
                          const Complex* prefetch, size_t prefetch_step, Complex* gradient) {
    const size_t size = windows.size, stride = windows.stride;
    if (size < width()) {
        for (size_t k = 0; k < size; ++k) {
            Complex sum = 0;
            for (size_t i = 0; i < length; ++i) {
                sum += errors[i] * std::conj(windows.samples[i * stride + k]);
            }
            gradient[k] = sum;
        }
        return;
    }
    size_t done = 0;
    const auto take = [&](auto count) HWY_ATTR {
        // The last pass steps back to stay in bounds, and writes some entries a second time.
        const size_t at = std::min(done, size - count * width());
        correlate_vectors<count>(windows.samples + at, stride, errors, length, prefetch,
                                 prefetch_step, gradient + at);
        prefetch += length * prefetch_step;
        return at + count * width();
    };
    while (size >= 6 * width() && size - done > 3 * width()) done = take(Count<6>());
    while (size >= 3 * width() && size - done > width()) done = take(Count<3>());
    while (done < size) done = take(Count<1>());
}

void correlate_group(const RowWindows& windows, const GroupValues& errors, const Complex* prefetch,
                     Complex* gradient) {
    const size_t prefetch_step = windows.stride / 2 / ((windows.size - 1) / (6 * width()) + 1) + 1;
    prefetch = prefetch == nullptr ? windows.samples : prefetch + group_size / 2 * windows.stride;
    correlate(windows, errors, group_size, prefetch, prefetch_step, gradient);
}

void correlate_all(const RowWindows& windows, size_t count, const Complex* errors,
                   Complex* gradient) {
    correlate(windows, errors, count, windows.samples, 0, gradient);
}

// Filters a group at a time. The last group steps back to stay in bounds. If there are fewer
// windows than one group, they are copied and padded with zeros.
void filter_all(const RowWindows& given, size_t count, const Complex* weights, Complex* outputs) {
    RowWindows windows = given;
    std::vector<Complex> padded;
    if (count > 0 && count < group_size) {
        padded.assign(windows.samples,
                      windows.samples + (count - 1) * windows.stride + windows.size);
        padded.resize(group_size * windows.stride + windows.size);
        windows.samples = padded.data();
    }
    const size_t taken = std::min(count, group_size);
    for (size_t first = 0; first < count; first += group_size) {
        const size_t at = std::min(first, count - taken);
        GroupValues values;
        HWY_NAMESPACE::filter_group(
            {windows.samples + at * windows.stride, windows.stride, windows.size}, weights, nullptr,
            values);
        for (size_t i = 0; i < taken; ++i) outputs[at + i] = values[i];
    }
}

float copy_centred(const Complex* from, const Complex* centre, Complex* to, size_t size) {
    std::array<Vector, 4> sums{splat(0), splat(0), splat(0), splat(0)};
    size_t i = 0;
    while (i + sums.size() * width() <= size) {
        for (Vector& sum : sums) {
            const Vector value = centre ? load(from + i) - load(centre + i) : load(from + i);
            store(value, to + i);
            sum = hn::MulAdd(value, value, sum);
            i += width();
        }
    }
    float energy = total((sums[0] + sums[1]) + (sums[2] + sums[3]));
    for (; i < size; ++i) energy += std::norm(to[i] = centre ? from[i] - centre[i] : from[i]);
    return energy;
}

float descend(const Complex* gradient, const Complex* direction, Descent coefficients,
              Complex* weights, Complex* trail, size_t size) {
    Vector overlaps = splat(0);
    size_t i = 0;
    for (; i + width() <= size; i += width()) {
        const Vector move = splat(coefficients.step) * load(direction + i), past = load(trail + i);
        overlaps = hn::MulAdd(past, load(gradient + i), overlaps);
        const Vector onward = hn::MulAdd(splat(coefficients.momentum), past, move);
        store(load(weights + i) + onward, weights + i);
        store(hn::MulAdd(splat(coefficients.keep), past, move), trail + i);
    }
    float overlap = total(overlaps);
    for (; i < size; ++i) {
        overlap += (std::conj(trail[i]) * gradient[i]).real();
        weights[i] += coefficients.step * direction[i] + coefficients.momentum * trail[i];
        trail[i] = coefficients.keep * trail[i] + coefficients.step * direction[i];
    }
    return overlap;
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(filter_group);
HWY_EXPORT(correlate_group);
HWY_EXPORT(filter_all);
HWY_EXPORT(correlate_all);
HWY_EXPORT(copy_centred);
HWY_EXPORT(descend);

void filter_group(const RowWindows& windows, const Complex* weights, const Complex* prefetch,
                  GroupValues& outputs) {
    HWY_DYNAMIC_DISPATCH(filter_group)(windows, weights, prefetch, outputs);
}

void correlate_group(const RowWindows& windows, const GroupValues& errors, const Complex* prefetch,
                     Complex* gradient) {
    HWY_DYNAMIC_DISPATCH(correlate_group)(windows, errors, prefetch, gradient);
}

void filter_all(const RowWindows& windows, size_t count, const Complex* weights, Complex* outputs) {
    HWY_DYNAMIC_DISPATCH(filter_all)(windows, count, weights, outputs);
}

void correlate_all(const RowWindows& windows, size_t count, const Complex* errors,
                   Complex* gradient) {
    HWY_DYNAMIC_DISPATCH(correlate_all)(windows, count, errors, gradient);
}

float copy_centred(const Complex* from, const Complex* centre, Complex* to, size_t size) {
    return HWY_DYNAMIC_DISPATCH(copy_centred)(from, centre, to, size);
}

float descend(const Complex* gradient, const Complex* direction, Descent coefficients,
              Complex* weights, Complex* trail, size_t size) {
    return HWY_DYNAMIC_DISPATCH(descend)(gradient, direction, coefficients, weights, trail, size);
}

}  // namespace gr::jpdf
#endif
