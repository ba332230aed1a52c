#include <gnuradio/jpdf/equalizer/group_kernels.h>

#include <algorithm>
#include <type_traits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "equalizer/group_kernels.cc"
#include <hwy/foreach_target.h>

#include <hwy/cache_control.h>
#include <hwy/highway.h>

#include "math/phasor-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

constexpr size_t most_width = HWY_MAX_BYTES / sizeof(Complex);

template <size_t count>
using Count = std::integral_constant<size_t, count>;

// The sum of one window's products, kept as sums by the weights' real and imaginary parts.
HWY_INLINE void add_products(Vector samples, Vector real, Vector imag, Vector& by_real,
                             Vector& by_imag) {
    samples = in_register(samples);
    by_real = hn::MulAdd(samples, real, by_real);
    by_imag = hn::MulAdd(samples, imag, by_imag);
}

// Four windows at once share each load of the weights. Leaves one vector of partial sums each.
HWY_INLINE void filter_four(const Windows& windows, const Complex* weights, const Complex* ahead,
                            size_t pace, Complex* sums) {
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
    for (; at <= last; at += width(), ahead += pace) {
        hwy::Prefetch(ahead);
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

// Adds neighbours until each of the group's vectors has become one number.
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

void filter_group(const Windows& windows, const Complex* weights, const Complex* ahead,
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
    HWY_ALIGN float storage[2 * group_size * most_width];
    auto* sums = reinterpret_cast<Complex*>(storage);
    const size_t steps = windows.size / width();
    const size_t pace = (2 * windows.stride + steps - 1) / steps;
    if (ahead == nullptr) ahead = windows.samples;
    for (size_t i = 0; i < group_size; i += 4) {
        const size_t start = i * windows.stride;
        filter_four({windows.samples + start, windows.stride, windows.size}, weights,
                    ahead + start / 2, pace, sums + i * width());
    }
    fold_sums(sums);
    for (size_t i = 0; i < group_size; i += 2 * width()) {
        const Vector low = load(sums + i), high = load(sums + i + width());
        hn::StoreU(hn::ConcatEven(Floats(), high, low), Floats(), &outputs.real[i]);
        hn::StoreU(hn::ConcatOdd(Floats(), high, low), Floats(), &outputs.imag[i]);
    }
}

// `count` vectors of the gradient. Several at once hide the multiplier's latency, and six fill
// AVX2's registers.
template <size_t count>
HWY_INLINE void correlate_vectors(const Complex* x, size_t stride, const GroupValues& errors,
                                  const Complex* ahead, size_t pace, Complex* gradient) {
    Vector by_real[count], by_imag[count];
    for (size_t k = 0; k < count; ++k) by_real[k] = by_imag[k] = splat(0);
    for (size_t i = 0; i < group_size; ++i, x += stride, ahead += pace) {
        hwy::Prefetch(ahead);
        const Vector real = splat(errors.real[i]), imag = splat(errors.imag[i]);
        for (size_t k = 0; k < count; ++k) {
            add_products(load(x + k * width()), real, imag, by_real[k], by_imag[k]);
        }
    }
    for (size_t k = 0; k < count; ++k) {
        store(hn::Add(conjugate(by_real[k]), swap_parts(by_imag[k])), gradient + k * width());
    }
}

void correlate_group(const Windows& windows, const GroupValues& errors, const Complex* ahead,
                     Complex* gradient) {
    if (windows.size < width()) {
        for (size_t k = 0; k < windows.size; ++k) {
            Complex sum = 0;
            for (size_t i = 0; i < group_size; ++i) {
                sum += errors[i] * std::conj(windows.samples[i * windows.stride + k]);
            }
            gradient[k] = sum;
        }
        return;
    }
    const size_t size = windows.size, stride = windows.stride;
    const size_t pace = stride / 2 / ((size - 1) / (6 * width()) + 1) + 1;
    ahead = ahead == nullptr ? windows.samples : ahead + group_size / 2 * stride;
    size_t done = 0;
    const auto take = [&](auto count) HWY_ATTR {
        // The last pass steps back to stay in bounds, and writes some entries a second time.
        const size_t at = std::min(done, size - count * width());
        correlate_vectors<count>(windows.samples + at, stride, errors, ahead, pace, gradient + at);
        done = at + count * width();
        ahead += group_size * pace;
    };
    while (size >= 6 * width() && size - done > 3 * width()) take(Count<6>());
    while (size >= 3 * width() && size - done > width()) take(Count<3>());
    while (done < size) take(Count<1>());
}

// `value(i)` gives the vector at i, and `rest(i)` the number there.
template <typename Value, typename Rest>
HWY_INLINE float sum_of_squares(size_t size, Value value, Rest rest) {
    Vector s0 = splat(0), s1 = s0, s2 = s0, s3 = s0;
    const auto add = [&](size_t at, Vector& sum) HWY_ATTR {
        const Vector v = value(at);
        sum = hn::MulAdd(v, v, sum);
    };
    size_t i = 0;
    for (; i + 4 * width() <= size; i += 4 * width()) {
        add(i, s0);
        add(i + width(), s1);
        add(i + 2 * width(), s2);
        add(i + 3 * width(), s3);
    }
    for (; i + width() <= size; i += width()) add(i, s0);
    float sum = total(hn::Add(hn::Add(s0, s1), hn::Add(s2, s3)));
    for (; i < size; ++i) sum += std::norm(rest(i));
    return sum;
}

float energy_of(const Complex* x, size_t size) {
    return sum_of_squares(
        size, [=](size_t i) HWY_ATTR { return load(x + i); }, [=](size_t i) { return x[i]; });
}

float copy_centred(const Complex* from, const Complex* centre, Complex* to, size_t size) {
    const auto keep = [=](Vector value, size_t i) HWY_ATTR {
        store(value, to + i);
        return value;
    };
    if (centre == nullptr) {
        return sum_of_squares(
            size, [=](size_t i) HWY_ATTR { return keep(load(from + i), i); },
            [=](size_t i) { return to[i] = from[i]; });
    }
    return sum_of_squares(
        size, [=](size_t i) HWY_ATTR { return keep(load(from + i) - load(centre + i), i); },
        [=](size_t i) { return to[i] = from[i] - centre[i]; });
}

void phase_ramp(uint32_t start, uint32_t step, GroupValues& out) {
    for (uint32_t i = 0; i < group_size; i += hn::Lanes(Floats())) {
        const auto turned = hn::Mul(hn::Iota(Words(), i), hn::Set(Words(), step));
        Vector real, imag;
        phasor(hn::Add(turned, hn::Set(Words(), start)), splat(1), real, imag);
        hn::StoreU(real, Floats(), &out.real[i]);
        hn::StoreU(imag, Floats(), &out.imag[i]);
    }
}

Overlap descend(const Complex* gradient, Descent by, Complex* weights, Complex* trail,
                size_t size) {
    Vector between0 = splat(0), between1 = between0, energy0 = between0, energy1 = between0;
    const auto take = [&](size_t at, Vector& between, Vector& energy) HWY_ATTR {
        const Vector slope = load(gradient + at), past = load(trail + at);
        between = hn::MulAdd(past, slope, between);
        energy = hn::MulAdd(past, past, energy);
        const Vector move = hn::MulAdd(splat(by.momentum), past, slope);
        store(hn::MulAdd(splat(by.step), move, load(weights + at)), weights + at);
        store(hn::MulAdd(splat(by.keep), past, slope), trail + at);
    };
    size_t i = 0;
    for (; i + 2 * width() <= size; i += 2 * width()) {
        take(i, between0, energy0);
        take(i + width(), between1, energy1);
    }
    for (; i + width() <= size; i += width()) take(i, between0, energy0);
    Overlap overlap{total(between0 + between1), total(energy0 + energy1)};
    for (; i < size; ++i) {
        overlap.between += (std::conj(trail[i]) * gradient[i]).real();
        overlap.trail += std::norm(trail[i]);
        weights[i] += by.step * (gradient[i] + by.momentum * trail[i]);
        trail[i] = by.keep * trail[i] + gradient[i];
    }
    return overlap;
}

Complex inner_product(const Complex* a, const Complex* b, size_t size) { return inner(a, b, size); }

void accumulate(Complex scale, const Complex* x, Complex* y, size_t size) {
    add_scaled(scale, x, y, size);
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(filter_group);
HWY_EXPORT(correlate_group);
HWY_EXPORT(energy_of);
HWY_EXPORT(copy_centred);
HWY_EXPORT(phase_ramp);
HWY_EXPORT(inner_product);
HWY_EXPORT(accumulate);
HWY_EXPORT(descend);

void filter_group(const Windows& windows, const Complex* weights, const Complex* ahead,
                  GroupValues& outputs) {
    HWY_DYNAMIC_DISPATCH(filter_group)(windows, weights, ahead, outputs);
}

void correlate_group(const Windows& windows, const GroupValues& errors, const Complex* ahead,
                     Complex* gradient) {
    HWY_DYNAMIC_DISPATCH(correlate_group)(windows, errors, ahead, gradient);
}

float energy_of(const Complex* x, size_t size) { return HWY_DYNAMIC_DISPATCH(energy_of)(x, size); }

float copy_centred(const Complex* from, const Complex* centre, Complex* to, size_t size) {
    return HWY_DYNAMIC_DISPATCH(copy_centred)(from, centre, to, size);
}

void phase_ramp(uint32_t start, uint32_t step, GroupValues& out) {
    HWY_DYNAMIC_DISPATCH(phase_ramp)(start, step, out);
}

Complex inner_product(const Complex* a, const Complex* b, size_t size) {
    return HWY_DYNAMIC_DISPATCH(inner_product)(a, b, size);
}

void accumulate(Complex scale, const Complex* x, Complex* y, size_t size) {
    HWY_DYNAMIC_DISPATCH(accumulate)(scale, x, y, size);
}

Overlap descend(const Complex* gradient, Descent by, Complex* weights, Complex* trail,
                size_t size) {
    return HWY_DYNAMIC_DISPATCH(descend)(gradient, by, weights, trail, size);
}

}  // namespace gr::jpdf
#endif
