// SPDX-License-Identifier: GPL-3.0-or-later
// The Viterbi algorithm: add-compare-select over the whole block, then one traceback. The loops are
// plain C++, which the compiler vectorises for each Highway target.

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

// A state is the last six input bits, with the newest in the least significant place.
constexpr size_t states = 64;
constexpr size_t half = states / 2;
// The initial path metric of every state but 0.
constexpr float impossible = -1e9F;

using Signs = std::array<float, half>;

// For each state s < 32, the coded bit that this polynomial gives when the input is 0. A coded 1 is
// +1, and a coded 0 is -1.
Signs signs_of(size_t polynomial) {
    Signs signs{};
    for (size_t state = 0; state < half; ++state) {
        signs[state] = std::bitset<8>(2 * state & polynomial).count() % 2 == 1 ? 1 : -1;
    }
    return signs;
}

// Add-compare-select. States s and s + 32 both lead to states 2s and 2s + 1. Both polynomials
// include the newest and the oldest bit, so the four transitions of this butterfly have the same
// metric b, apart from its sign:
//   metric[2s]     = max(old[s] + b, old[s + 32] - b)
//   metric[2s + 1] = max(old[s] - b, old[s + 32] + b)
// from_upper[input][state] records whether the surviving path came from state s + 32.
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
            const float transition_metric =
                first[state] * first_ratio + second[state] * second_ratio;
            // Subtracting one state's metric from all of them keeps the metrics small.
            const float lower = old[state] - old[0];
            const float upper = old[state + half] - old[0];
            const bool is_zero_upper = upper - transition_metric > lower + transition_metric;
            const bool is_one_upper = upper + transition_metric > lower - transition_metric;
            metrics[2 * state] =
                is_zero_upper ? upper - transition_metric : lower + transition_metric;
            metrics[2 * state + 1] =
                is_one_upper ? upper + transition_metric : lower - transition_metric;
            from_upper[2 * state] = static_cast<uint8_t>(is_zero_upper);
            from_upper[2 * state + 1] = static_cast<uint8_t>(is_one_upper);
        }
    }
}

void viterbi_decode(const float* ratios, size_t count, uint8_t* bits) {
    std::vector<uint8_t> from_upper(count * states);
    run_forward(ratios, count, from_upper.data());
    // Trace the survivors back from the final state, which is 0.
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
