// SPDX-License-Identifier: GPL-3.0-or-later
// Fast complex exponentials, and a numerically controlled oscillator (NCO) built on them. Compiled
// once per Highway target (see complex-inl.h).

#if defined(JPDF_PHASOR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef JPDF_PHASOR_INL_H
#undef JPDF_PHASOR_INL_H
#else
#define JPDF_PHASOR_INL_H
#endif

#include "math/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

using Words = hn::RebindToUnsigned<Floats>;
using WordVector = hn::Vec<Words>;

// real + j imag = scale * exp(2 pi j phase / 2^32), accurate to about 1e-6. The phase is a 32-bit
// integer, so it wraps round exactly.
HWY_INLINE void phasor(WordVector phase, Vector scale, Vector& real, Vector& imag) {
    // Doubling the phase drops whole half cycles, which only flip the sign, and leaves an angle |x|
    // <= pi / 2.
    const auto rest = hn::BitCast(hn::RebindToSigned<Floats>(), hn::Add(phase, phase));
    const Vector x = hn::Mul(hn::ConvertTo(Floats(), rest), splat(3.14159265F / 4294967296.0F));
    const WordVector odd = hn::Add(phase, hn::Set(Words(), 1U << 30));
    scale = hn::Xor(scale, hn::And(hn::BitCast(Floats(), odd), hn::SignBit(Floats())));

    // Polynomial approximations of cos(x) and sin(x) on that range.
    const Vector square = hn::Mul(x, x);
    Vector cosine = hn::MulAdd(square, splat(2.3153932e-5F), splat(-1.3853704e-3F));
    cosine = hn::MulAdd(square, cosine, splat(4.1663585e-2F));
    cosine = hn::MulAdd(square, cosine, splat(-0.49999905F));
    real = hn::Mul(scale, hn::MulAdd(square, cosine, splat(0.99999995F)));
    Vector sine = hn::MulAdd(square, splat(-1.8363654e-4F), splat(8.3063252e-3F));
    sine = hn::MulAdd(square, sine, splat(-0.16664828F));
    imag = hn::Mul(hn::Mul(scale, x), hn::MulAdd(square, sine, splat(0.99999662F)));
}

// exp(2 pi j cycles)
HWY_INLINE Pack phasor(Vector cycles) {
    const Vector fixed = (cycles - hn::Round(cycles)) * splat(4294967296.0F);
    Pack z;
    phasor(hn::BitCast(Words(), hn::ConvertTo(hn::RebindToSigned<Floats>(), fixed)), splat(1),
           z.real, z.imag);
    return z;
}

// exp(2 pi j frequency n) for the `lanes` values of n from `first` on, with the frequency in cycles
// per sample. The starting phase is reduced in double precision, so a large n costs no accuracy.
HWY_INLINE Pack tone(double frequency, size_t first) {
    const double cycles = frequency * static_cast<double>(first);
    return phasor(hn::MulAdd(hn::Iota(Floats(), 0), splat(static_cast<float>(frequency)),
                             splat(static_cast<float>(cycles - std::floor(cycles)))));
}

// An NCO. Each call of `next` gives the next `lanes` samples of exp(2 pi j frequency n), from n = 0
// on. Most vectors are the previous vector times a constant rotation, which is cheaper than `tone`.
class Oscillator {
public:
    HWY_INLINE explicit Oscillator(double frequency)
        : frequency_(frequency),
          step_(phasor(
              splat(static_cast<float>(frequency * lanes - std::floor(frequency * lanes))))) {}

    HWY_INLINE Pack next() {
        // Vectors between calls of `tone`. The rotation's accumulated error stays near 1e-5.
        constexpr size_t exact_every = 8;
        value_ = vectors_given_ % exact_every == 0 ? tone(frequency_, vectors_given_ * lanes)
                                                   : times(value_, step_);
        ++vectors_given_;
        return value_;
    }

private:
    double frequency_;
    Pack step_;
    Pack value_ = step_;
    size_t vectors_given_ = 0;
};

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
