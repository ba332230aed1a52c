// SPDX-License-Identifier: GPL-3.0-or-later
// Complex Gaussian noise from vectorised uniform generators, by the Box-Muller transform.
#include "channel/noise.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/noise.cc"
#include <hwy/foreach_target.h>

#include "math/phasor-inl.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

// One step of Blackman and Vigna's xoshiro128++ in each lane.
HWY_INLINE WordVector random_words(uint32_t* state) {
    constexpr size_t stride = GaussianNoise::generators;
    const WordVector a = hn::LoadU(Words(), state);
    const WordVector b = hn::LoadU(Words(), state + stride);
    const WordVector d = hn::LoadU(Words(), state + 3 * stride);
    const WordVector ac = hn::Xor(a, hn::LoadU(Words(), state + 2 * stride));
    const WordVector bd = hn::Xor(b, d);
    hn::StoreU(hn::Xor(a, bd), Words(), state);
    hn::StoreU(hn::Xor(b, ac), Words(), state + stride);
    hn::StoreU(hn::Xor(ac, hn::ShiftLeft<9>(b)), Words(), state + 2 * stride);
    hn::StoreU(hn::RotateRight<21>(bd), Words(), state + 3 * stride);
    return hn::Add(hn::RotateRight<25>(hn::Add(a, d)), a);
}

// Uniform in (0, 1]. Small values keep all their bits, so the Gaussian's tail reaches 6.6 sigma.
HWY_INLINE Vector uniform(WordVector words) {
    const auto whole = hn::BitCast(hn::RebindToSigned<Floats>(), hn::ShiftRight<1>(words));
    return hn::MulAdd(hn::ConvertTo(Floats(), whole), splat(0x1p-31F), splat(0x1p-32F));
}

// Box-Muller: sqrt(-ln u) exp(2 pi j v) has unit power, for uniform u and v. All the cosine and
// sine parts are independent, so the cosines fill the first half of the batch and the sines the
// second, without being interleaved.
void draw_noise(uint32_t* state, Complex* batch, size_t size) {
    auto* to = reinterpret_cast<float*>(batch);
    for (size_t round = 0; round < size; round += GaussianNoise::generators) {
        for (size_t lane = 0; lane < GaussianNoise::generators; lane += hn::Lanes(Floats())) {
            const Vector log = hn::Log(Floats(), uniform(random_words(state + lane)));
            Vector real;
            Vector imag;
            phasor(random_words(state + lane), hn::Sqrt(hn::Abs(log)), real, imag);
            hn::StoreU(real, Floats(), to + round + lane);
            hn::StoreU(imag, Floats(), to + size + round + lane);
        }
    }
}

// samples += amplitude * noise. The remainder uses the same vector instruction as the rest, so that
// rounding does not depend on where a call ends.
void add_noise(float amplitude, const Complex* noise, Complex* samples, size_t count) {
    size_t i = 0;
    for (; i + width() <= count; i += width()) {
        store(hn::MulAdd(splat(amplitude), load(noise + i), load(samples + i)), samples + i);
    }
    const hn::CappedTag<float, 2> one;
    for (; i < count; ++i) {
        auto* to = reinterpret_cast<float*>(samples + i);
        const auto value = hn::LoadU(one, reinterpret_cast<const float*>(noise + i));
        hn::StoreU(hn::MulAdd(hn::Set(one, amplitude), value, hn::LoadU(one, to)), one, to);
    }
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(draw_noise);
HWY_EXPORT(add_noise);

void GaussianNoise::add(float amplitude, Complex* samples, size_t count) {
    for (size_t done = 0; done < count;) {
        if (used_ == batch_.size()) {
            HWY_DYNAMIC_DISPATCH(draw_noise)(state_.data(), batch_.data(), batch_.size());
            used_ = 0;
        }
        const size_t part = std::min(count - done, batch_.size() - used_);
        HWY_DYNAMIC_DISPATCH(add_noise)(amplitude, &batch_[used_], samples + done, part);
        used_ += part;
        done += part;
    }
}

}  // namespace gr::jpdf
#endif
