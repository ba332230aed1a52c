// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/types.h"

#include <array>
#include <cstdint>

namespace gr::jpdf {

// White complex Gaussian noise. The sequence depends only on the seed: not on the vector width
// (beyond rounding), nor on how many values each call takes.
class Noise {
public:
    static constexpr size_t streams = 64;  // generators side by side; fills the widest vector
    using State = std::array<uint32_t, 4 * streams>;

    explicit Noise(const State& seed) : state_(seed) {}

    // Adds noise of power amplitude^2 to each of `count` samples.
    void add(float amplitude, Complex* samples, size_t count);

private:
    alignas(64) State state_;
    alignas(64) std::array<Complex, 8 * streams> batch_;
    size_t used_ = batch_.size();
};

}  // namespace gr::jpdf
