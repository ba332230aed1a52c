// SPDX-License-Identifier: GPL-3.0-or-later
// The SIMD kernel of the soft demapper. Each lane holds one symbol.

#include "coding/soft_bits.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/soft_bits.cc"
#include <hwy/foreach_target.h>
// These must follow foreach_target.h.
#include "math/complex-inl.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

// Symbols that are processed together. It is a multiple of every target's number of lanes.
constexpr size_t batch_size = 64;
// No likelihood falls below exp(-60), which avoids denormal numbers. So the LLRs saturate near 60.
constexpr float exponent_limit = 60;

struct Batch {
    float real[batch_size];
    float imag[batch_size];
    // likelihood[bit][value] is the sum of p(y | c) over the points c whose bit has that value.
    float likelihood[max_bits][2][batch_size];
    // E[|y - c|^2 | y]
    float error[batch_size];
};

HWY_INLINE Vector squared_distance(Vector real, Vector imag, Complex point) {
    const Vector real_error = hn::Sub(real, splat(point.real()));
    const Vector imag_error = hn::Sub(imag, splat(point.imag()));
    return hn::MulAdd(real_error, real_error, hn::Mul(imag_error, imag_error));
}

// Demaps the vector of symbols that starts at `lane`. Each LLR overwrites likelihood[bit][1].
void demap_vector(Batch& work, size_t lane, const std::vector<Complex>& points, size_t bits,
                  float noise_power) {
    const Floats d;
    const Vector real = hn::LoadU(d, work.real + lane);
    const Vector imag = hn::LoadU(d, work.imag + lane);
    Vector nearest = squared_distance(real, imag, points[0]);
    for (const Complex point : points) {
        nearest = hn::Min(nearest, squared_distance(real, imag, point));
    }
    Vector total_likelihood = splat(0);
    Vector error = splat(0);
    for (size_t index = 0; index < points.size(); ++index) {
        // p(y | c) = exp(-|y - c|^2 / noise), relative to the nearest point's
        const Vector distance = squared_distance(real, imag, points[index]);
        const Vector exponent = hn::Mul(hn::Sub(nearest, distance), splat(1 / noise_power));
        const Vector likelihood =
            hn::Exp(d, hn::Min(hn::Max(exponent, splat(-exponent_limit)), splat(0)));
        total_likelihood = hn::Add(total_likelihood, likelihood);
        error = hn::MulAdd(likelihood, distance, error);
        for (size_t bit = 0; bit < bits; ++bit) {
            float* sum = work.likelihood[bit][(index >> (bits - 1 - bit)) & 1] + lane;
            hn::StoreU(hn::Add(hn::LoadU(d, sum), likelihood), d, sum);
        }
    }
    hn::StoreU(hn::Div(error, total_likelihood), d, work.error + lane);
    for (size_t bit = 0; bit < bits; ++bit) {
        const Vector zero = hn::LoadU(d, work.likelihood[bit][0] + lane);
        float* one = work.likelihood[bit][1] + lane;
        hn::StoreU(hn::Log(d, hn::Div(hn::LoadU(d, one), zero)), d, one);
    }
}

double soft_bits(const Complex* symbols, size_t count, const std::vector<Complex>& points,
                 size_t bits, float noise_power, float* ratios) {
    double error = 0;
    for (size_t first = 0; first < count; first += batch_size) {
        const size_t size = std::min(batch_size, count - first);
        Batch work{};
        for (size_t i = 0; i < size; ++i) {
            work.real[i] = symbols[first + i].real();
            work.imag[i] = symbols[first + i].imag();
        }
        for (size_t lane = 0; lane < size; lane += hn::Lanes(Floats())) {
            demap_vector(work, lane, points, bits, noise_power);
        }
        for (size_t i = 0; i < size; ++i) {
            error += work.error[i];
            for (size_t bit = 0; bit < bits; ++bit) *ratios++ = work.likelihood[bit][1][i];
        }
    }
    return error;
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(soft_bits);

double soft_bits(const Complex* symbols, size_t count, const std::vector<Complex>& points,
                 size_t bits, float noise_power, float* ratios) {
    return HWY_DYNAMIC_DISPATCH(soft_bits)(symbols, count, points, bits, noise_power, ratios);
}

}  // namespace gr::jpdf
#endif
