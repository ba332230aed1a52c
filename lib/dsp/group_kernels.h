// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/types.h"

#include <array>

namespace gr::jpdf {

// The default receiver filters this many symbols with the same weights, then adapts once.
constexpr size_t group_size = 16;

// One complex number for each symbol of a group, split so that loops over it vectorise.
struct alignas(64) GroupValues {
    std::array<float, group_size> real{};
    std::array<float, group_size> imag{};

    Complex operator[](size_t i) const { return {real[i], imag[i]}; }
    void set(size_t i, Complex value) {
        real[i] = value.real();
        imag[i] = value.imag();
    }
};

// The overlapping windows of a group: window i is `size` samples from `samples + i * stride`.
struct RowWindows {
    const Complex* samples;
    size_t stride;
    size_t size;
};

// `ahead`, if not null, is a later group's samples. Each of the next two functions fetches half of
// them into the cache as it goes: memory could not keep up with one alone.

// output[i] = sum(weights * window i)
void filter_group(const RowWindows& windows, const Complex* weights, const Complex* ahead,
                  GroupValues& outputs);

// gradient = sum over i of errors[i] * conj(window i)
void correlate_group(const RowWindows& windows, const GroupValues& errors, const Complex* ahead,
                     Complex* gradient);

// The same two for `count` windows, of which the first is `windows`.
void filter_all(const RowWindows& windows, size_t count, const Complex* weights, Complex* outputs);
void correlate_all(const RowWindows& windows, size_t count, const Complex* errors,
                   Complex* gradient);

// to = from - centre, where a null centre is zeros. Returns its energy.
float copy_centred(const Complex* from, const Complex* centre, Complex* to, size_t size);

struct Descent {
    float step;
    float momentum;
    float keep;
};

// weights += step * direction + momentum * trail
// trail = keep * trail + step * direction
// Returns Re(sum(conj(trail) * gradient)) from before.
float descend(const Complex* gradient, const Complex* direction, Descent by, Complex* weights,
              Complex* trail, size_t size);

}  // namespace gr::jpdf
