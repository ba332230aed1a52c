// SPDX-License-Identifier: GPL-3.0-or-later
// SIMD arithmetic on interleaved complex floats: re, im, re, im, and so on.
//
// The kernels use the Highway SIMD library, which compiles a source file once per instruction set,
// or "target", and picks the best at run time. A header named *-inl.h is included once per target,
// which is why its include guard toggles. In this folder and in the kernels, `Vector` is one SIMD
// register, and a "lane" is one float in it.

#if defined(JPDF_COMPLEX_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef JPDF_COMPLEX_INL_H
#undef JPDF_COMPLEX_INL_H
#else
#define JPDF_COMPLEX_INL_H
#endif

#include "math/types.h"

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::ScalableTag<float>;
using Vector = hn::Vec<Floats>;

// The number of interleaved complex numbers in one vector.
HWY_INLINE size_t width() { return hn::Lanes(Floats()) / 2; }

HWY_INLINE Vector load(const Complex* from) {
    return hn::LoadU(Floats(), reinterpret_cast<const float*>(from));
}

HWY_INLINE void store(Vector value, Complex* to) {
    hn::StoreU(value, Floats(), reinterpret_cast<float*>(to));
}

// Keeps a loaded vector in a register. Otherwise GCC loads it from memory again for each use.
HWY_INLINE Vector in_register(Vector value) {
#if HWY_ARCH_X86 && HWY_TARGET != HWY_EMU128
    asm("" : "+v"(value.raw));
#endif
    return value;
}

// `splat` copies a value to every lane, `swap_parts` exchanges the real and imaginary parts, and
// `total` is the sum of all lanes.
HWY_INLINE Vector splat(float value) { return hn::Set(Floats(), value); }
HWY_INLINE Vector swap_parts(Vector z) { return hn::Reverse2(Floats(), z); }
HWY_INLINE Vector conjugate(Vector z) { return hn::OddEven(hn::Neg(z), z); }
HWY_INLINE Vector times_j(Vector z) { return swap_parts(conjugate(z)); }
HWY_INLINE float total(Vector v) { return hn::GetLane(hn::SumOfLanes(Floats(), v)); }

// The sum of a vector's complex numbers.
template <class Tag = Floats>
HWY_INLINE Complex complex_total(hn::Vec<Tag> z) {
    if constexpr (hn::MaxLanes(Tag()) == 2) {
        Complex sum;
        hn::StoreU(z, Tag(), reinterpret_cast<float*>(&sum));
        return sum;
    } else {
        using Half = hn::Half<Tag>;
        return complex_total<Half>(hn::Add(hn::LowerHalf(Half(), z), hn::UpperHalf(Half(), z)));
    }
}

// sum(conj(a) * b)
HWY_INLINE Complex inner(const Complex* a, const Complex* b, size_t size) {
    Vector real = splat(0);
    Vector imag = splat(0);
    size_t i = 0;
    for (; i + width() <= size; i += width()) {
        real = hn::MulAdd(load(a + i), load(b + i), real);
        imag = hn::MulAdd(load(a + i), swap_parts(load(b + i)), imag);
    }
    Complex sum(total(real), total(conjugate(imag)));
    for (; i < size; ++i) sum += std::conj(a[i]) * b[i];
    return sum;
}

// y += scale * x
HWY_INLINE void add_scaled(Complex scale, const Complex* x, Complex* y, size_t size) {
    const Vector real = splat(scale.real());
    const Vector imag = conjugate(splat(-scale.imag()));
    size_t i = 0;
    for (; i + width() <= size; i += width()) {
        const Vector value = load(x + i);
        store(hn::MulAdd(imag, swap_parts(value), hn::MulAdd(real, value, load(y + i))), y + i);
    }
    for (; i < size; ++i) y[i] += scale * x[i];
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
