// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loops of a block-adaptive filter: filter a group of symbols, correlate their errors
// with the input to get the gradient, and update the weights.
#pragma once

#include "math/types.h"

#include <array>

namespace gr::jpdf {

// Symbols per group. The default receiver filters a whole group with the same weights, and then
// adapts once. The streaming carrier loop and lock detector also run once per group.
constexpr size_t group_size = 16;

// One complex number per symbol of a group. The real and imaginary parts are in separate arrays, so
// that loops over them vectorise.
struct alignas(64) GroupValues {
    std::array<float, group_size> real{};
    std::array<float, group_size> imag{};

    Complex operator[](size_t i) const { return {real[i], imag[i]}; }
    void set(size_t i, Complex value) {
        real[i] = value.real();
        imag[i] = value.imag();
    }
};

// Overlapping windows on consecutive rows. Window i is the `size` samples that start at samples + i
// * stride.
struct RowWindows {
    const Complex* samples;
    size_t stride;
    size_t size;
};

// In the next two functions, `prefetch` is null or points to the samples of a later group. Each
// function prefetches half of those samples into the cache as it works. Memory could not keep up if
// one function fetched them all.

// output[i] = sum(weights * window i)
void filter_group(const RowWindows& windows, const Complex* weights, const Complex* prefetch,
                  GroupValues& outputs);

// gradient = sum over i of errors[i] * conj(window i)
void correlate_group(const RowWindows& windows, const GroupValues& errors, const Complex* prefetch,
                     Complex* gradient);

// The same two operations on any number, `count`, of windows.
void filter_all(const RowWindows& windows, size_t count, const Complex* weights, Complex* outputs);
void correlate_all(const RowWindows& windows, size_t count, const Complex* errors,
                   Complex* gradient);

// to = from - centre, where a null `centre` stands for zeros. Returns sum(|to|^2).
float copy_centred(const Complex* from, const Complex* centre, Complex* to, size_t size);

// The coefficients of `descend`.
struct Descent {
    float step;
    float momentum;
    // The forgetting factor of the trail.
    float keep;
};

// One step of gradient descent with momentum. `direction` is the gradient, or the preconditioned
// gradient. `trail` is an exponentially weighted sum of the earlier steps.
//   weights += step * direction + momentum * trail
//   trail    = keep * trail + step * direction
// Returns Re(sum(conj(trail) * gradient)), with the trail before its update. That is positive while
// successive steps agree, and the caller uses it to tune the step size.
float descend(const Complex* gradient, const Complex* direction, Descent coefficients,
              Complex* weights, Complex* trail, size_t size);

}  // namespace gr::jpdf
