// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver noise of the channel emulator.
#pragma once

#include "math/types.h"

#include <array>
#include <cstdint>

namespace gr::jpdf {

// White complex Gaussian noise. The sequence depends only on the seed: not on the vector width
// (beyond rounding), nor on how many values each call takes.
class GaussianNoise {
public:
    // Independent random generators that run side by side: enough to fill the widest SIMD vector.
    static constexpr size_t generators = 64;
    using State = std::array<uint32_t, 4 * generators>;  // (4 words, generators)

    explicit GaussianNoise(const State& seed) : state_(seed) {}

    // Adds noise of power amplitude^2 to each of `count` samples.
    void add(float amplitude, Complex* samples, size_t count);

private:
    alignas(64) State state_;
    alignas(64) std::array<Complex, 8 * generators> batch_;  // drawn ahead, at unit power
    size_t used_ = batch_.size();
};

}  // namespace gr::jpdf
