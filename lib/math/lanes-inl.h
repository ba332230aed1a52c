// SPDX-License-Identifier: GPL-3.0-or-later
// SIMD arithmetic on complex numbers in split form: one number per lane, with the real and the
// imaginary parts in separate vectors. Compiled once per Highway target (see complex-inl.h).
//
// This form suits kernels that do the same work on many symbols or subcarriers.

#if defined(JPDF_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef JPDF_LANES_INL_H
#undef JPDF_LANES_INL_H
#else
#define JPDF_LANES_INL_H
#endif

#include "math/complex-inl.h"

#include <hwy/aligned_allocator.h>

#include <algorithm>

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

// The number of floats in one vector.
constexpr size_t lanes = hn::MaxLanes(Floats());

// `lanes` complex numbers.
struct Pack {
    Vector real;
    Vector imag;
};

HWY_INLINE Vector load(const float* from) { return hn::LoadU(Floats(), from); }
HWY_INLINE void store(Vector value, float* to) { hn::StoreU(value, Floats(), to); }

HWY_INLINE Pack load_pack(const Complex* from) {
    Pack z;
    hn::LoadInterleaved2(Floats(), reinterpret_cast<const float*>(from), z.real, z.imag);
    return z;
}

HWY_INLINE void store(const Pack& z, Complex* to) {
    hn::StoreInterleaved2(z.real, z.imag, Floats(), reinterpret_cast<float*>(to));
}

HWY_INLINE Pack splat_pack(Complex z) { return {splat(z.real()), splat(z.imag())}; }
HWY_INLINE Pack real_pack(Vector real) { return {real, splat(0)}; }
HWY_INLINE Pack zero_pack() { return real_pack(splat(0)); }
HWY_INLINE Pack conj(const Pack& z) { return {z.real, hn::Neg(z.imag)}; }
HWY_INLINE Vector norm(const Pack& z) { return z.real * z.real + z.imag * z.imag; }
HWY_INLINE Pack plus(const Pack& a, const Pack& b) { return {a.real + b.real, a.imag + b.imag}; }
HWY_INLINE Pack minus(const Pack& a, const Pack& b) { return {a.real - b.real, a.imag - b.imag}; }
HWY_INLINE Pack times(const Pack& z, Vector scale) { return {z.real * scale, z.imag * scale}; }

// sum + a b
HWY_INLINE Pack add_product(const Pack& sum, const Pack& a, const Pack& b) {
    return {hn::NegMulAdd(a.imag, b.imag, hn::MulAdd(a.real, b.real, sum.real)),
            hn::MulAdd(a.imag, b.real, hn::MulAdd(a.real, b.imag, sum.imag))};
}

// sum - a b
HWY_INLINE Pack subtract_product(const Pack& sum, const Pack& a, const Pack& b) {
    return {hn::MulAdd(a.imag, b.imag, hn::NegMulAdd(a.real, b.real, sum.real)),
            hn::NegMulAdd(a.imag, b.real, hn::NegMulAdd(a.real, b.imag, sum.imag))};
}

HWY_INLINE Pack times(const Pack& a, const Pack& b) { return add_product(zero_pack(), a, b); }

HWY_INLINE Pack select(hn::Mask<Floats> condition, const Pack& yes, const Pack& no) {
    return {hn::IfThenElse(condition, yes.real, no.real),
            hn::IfThenElse(condition, yes.imag, no.imag)};
}

// Treats `vectors` as one array of floats, and stores the sum of each `run` consecutive values.
// `run` is a power of two. Whole vectors are written, so `sums` needs room up to a multiple of
// `lanes`.
template <size_t run, size_t count>
HWY_INLINE void store_sums(const Vector (&vectors)[count], float* sums) {
    if constexpr (run == 1) {
        for (size_t k = 0; k < count; ++k) store(vectors[k], sums + k * lanes);
    } else {
        Vector halves[(count + 1) / 2];
        for (size_t k = 0; k < count; k += 2) {
            const Vector early = vectors[k], late = vectors[std::min(k + 1, count - 1)];
            halves[k / 2] =
                hn::ConcatEven(Floats(), late, early) + hn::ConcatOdd(Floats(), late, early);
        }
        store_sums<run / 2>(halves, sums);
    }
}

// The sum of `count` values, where `count` is a multiple of eight.
HWY_INLINE float sum_of_eights(const float* values, size_t count) {
    const hn::CappedTag<float, 8> tag;
    auto sum = hn::Zero(tag);
    for (size_t n = 0; n < count; n += hn::Lanes(tag)) sum = sum + hn::LoadU(tag, values + n);
    return hn::GetLane(hn::SumOfLanes(tag, sum));
}

// Lets a SIMD loop run over an array whose length is not a multiple of `lanes`. `at(n)` points into
// the array itself, except for the last, partial vector, where it points to a zero-padded copy.
// After writing through `at`, call `write_back`.
template <typename Value>
class Tail {
public:
    Tail(Value* values, size_t count) : values_(values), whole_(count / lanes * lanes) {
        std::copy(values + whole_, values + count, copy_);
    }
    HWY_INLINE Value* at(size_t n) { return n < whole_ ? values_ + n : copy_; }
    void write_back(size_t count) { std::copy_n(copy_, count - whole_, values_ + whole_); }

private:
    Value* values_;
    size_t whole_;
    std::remove_const_t<Value> copy_[lanes] = {};
};

// An aligned, uninitialised array of packs, for a kernel's intermediate results.
class Packs {
public:
    explicit Packs(size_t count) : parts_(hwy::AllocateAligned<float>(2 * lanes * (count + 1))) {
        if (!parts_) throw std::bad_alloc();
    }

    HWY_INLINE Pack operator[](size_t i) const {
        return {load(&parts_[2 * lanes * i]), load(&parts_[2 * lanes * i + lanes])};
    }

    HWY_INLINE void set(size_t i, const Pack& z) {
        store(z.real, &parts_[2 * lanes * i]);
        store(z.imag, &parts_[2 * lanes * i + lanes]);
    }

    // Loads `count` packs, whose first samples are `stride` apart.
    HWY_INLINE void fill(const Complex* from, size_t count, size_t stride) {
        for (size_t i = 0; i < count; ++i) set(i, load_pack(from + i * stride));
    }

private:
    hwy::AlignedFreeUniquePtr<float[]> parts_;
};

// sum over i below `count` of a[first_a + i] conj(b[first_b + i])
HWY_INLINE Pack correlate(const Packs& a, size_t first_a, const Packs& b, size_t first_b,
                          size_t count) {
    Pack even = zero_pack();
    Pack odd = zero_pack();
    size_t i = 0;
    for (; i + 1 < count; i += 2) {
        even = add_product(even, a[first_a + i], conj(b[first_b + i]));
        odd = add_product(odd, a[first_a + i + 1], conj(b[first_b + i + 1]));
    }
    if (i < count) even = add_product(even, a[first_a + i], conj(b[first_b + i]));
    return plus(even, odd);
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
