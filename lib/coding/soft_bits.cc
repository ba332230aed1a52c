// SPDX-License-Identifier: GPL-3.0-or-later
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

constexpr size_t batch = 64;          // symbols, one to a lane; a whole number of any vector
constexpr float exponent_limit = 60;  // keeps each likelihood clear of denormal numbers

struct Batch {
    float real[batch];
    float imag[batch];
    float likelihood[max_bits][2][batch];  // of each bit being 0, and 1
    float error[batch];
};

HWY_INLINE Vector squared_distance(Vector real, Vector imag, Complex point) {
    const Vector across = hn::Sub(real, splat(point.real()));
    const Vector up = hn::Sub(imag, splat(point.imag()));
    return hn::MulAdd(across, across, hn::Mul(up, up));
}

// Leaves the ratios in place of each bit's likelihood of being 1.
void weigh_lanes(Batch& work, size_t lane, const std::vector<Complex>& points, size_t bits,
                 float noise_power) {
    const Floats d;
    const Vector real = hn::LoadU(d, work.real + lane);
    const Vector imag = hn::LoadU(d, work.imag + lane);
    Vector nearest = squared_distance(real, imag, points[0]);
    for (const Complex point : points) {
        nearest = hn::Min(nearest, squared_distance(real, imag, point));
    }
    Vector all = splat(0);
    Vector error = splat(0);
    for (size_t index = 0; index < points.size(); ++index) {
        // p(y | c) = exp(-|y - c|^2 / noise), relative to the nearest point's
        const Vector distance = squared_distance(real, imag, points[index]);
        const Vector exponent = hn::Mul(hn::Sub(nearest, distance), splat(1 / noise_power));
        const Vector likelihood =
            hn::Exp(d, hn::Min(hn::Max(exponent, splat(-exponent_limit)), splat(0)));
        all = hn::Add(all, likelihood);
        error = hn::MulAdd(likelihood, distance, error);
        for (size_t bit = 0; bit < bits; ++bit) {
            float* sum = work.likelihood[bit][(index >> (bits - 1 - bit)) & 1] + lane;
            hn::StoreU(hn::Add(hn::LoadU(d, sum), likelihood), d, sum);
        }
    }
    hn::StoreU(hn::Div(error, all), d, work.error + lane);
    for (size_t bit = 0; bit < bits; ++bit) {
        const Vector zero = hn::LoadU(d, work.likelihood[bit][0] + lane);
        float* one = work.likelihood[bit][1] + lane;
        hn::StoreU(hn::Log(d, hn::Div(hn::LoadU(d, one), zero)), d, one);
    }
}

double soft_bits(const Complex* symbols, size_t count, const std::vector<Complex>& points,
                 size_t bits, float noise_power, float* ratios) {
    double error = 0;
    for (size_t first = 0; first < count; first += batch) {
        const size_t size = std::min(batch, count - first);
        Batch work{};
        for (size_t i = 0; i < size; ++i) {
            work.real[i] = symbols[first + i].real();
            work.imag[i] = symbols[first + i].imag();
        }
        for (size_t lane = 0; lane < size; lane += hn::Lanes(Floats())) {
            weigh_lanes(work, lane, points, bits, noise_power);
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
