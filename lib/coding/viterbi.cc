// SPDX-License-Identifier: GPL-3.0-or-later
#include "coding/viterbi.h"

#include <array>
#include <bitset>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/viterbi.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

// A state is the last six inputs, the newest in its lowest bit.
constexpr size_t states = 64;
constexpr size_t half = states / 2;
constexpr float impossible = -1e9F;

using Signs = std::array<float, half>;

// The coded bit, as +1 or -1, when a zero enters each state of the lower half.
Signs signs_of(size_t polynomial) {
    Signs signs{};
    for (size_t state = 0; state < half; ++state) {
        signs[state] = std::bitset<8>(2 * state & polynomial).count() % 2 == 1 ? 1 : -1;
    }
    return signs;
}

// Notes, for each input and state, whether the best path came from the upper half. Both
// polynomials take the newest and the oldest bit, so the four branches from states s and s + 32 to
// 2s and 2s + 1 differ only in sign.
void run_forward(const float* ratios, size_t count, uint8_t* from_upper) {
    const Signs first = signs_of(109);
    const Signs second = signs_of(79);
    std::array<float, states> metrics{};
    metrics.fill(impossible);
    metrics[0] = 0;
    for (size_t input = 0; input < count; ++input, ratios += 2, from_upper += states) {
        const std::array<float, states> old = metrics;
        const float first_ratio = ratios[0];
        const float second_ratio = ratios[1];
#pragma omp simd
        for (size_t state = 0; state < half; ++state) {
            const float branch = first[state] * first_ratio + second[state] * second_ratio;
            const float lower = old[state] - old[0];  // so that the metrics stay small
            const float upper = old[state + half] - old[0];
            const bool is_zero_upper = upper - branch > lower + branch;
            const bool is_one_upper = upper + branch > lower - branch;
            metrics[2 * state] = is_zero_upper ? upper - branch : lower + branch;
            metrics[2 * state + 1] = is_one_upper ? upper + branch : lower - branch;
            from_upper[2 * state] = static_cast<uint8_t>(is_zero_upper);
            from_upper[2 * state + 1] = static_cast<uint8_t>(is_one_upper);
        }
    }
}

void viterbi_decode(const float* ratios, size_t count, uint8_t* bits) {
    std::vector<uint8_t> from_upper(count * states);
    run_forward(ratios, count, from_upper.data());
    size_t state = 0;
    for (size_t input = count; input-- > 0;) {
        bits[input] = state % 2;
        state = state / 2 + half * from_upper[input * states + state];
    }
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(viterbi_decode);

void viterbi_decode(const float* ratios, size_t count, uint8_t* bits) {
    HWY_DYNAMIC_DISPATCH(viterbi_decode)(ratios, count, bits);
}

}  // namespace gr::jpdf
#endif
