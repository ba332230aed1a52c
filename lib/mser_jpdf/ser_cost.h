// SPDX-License-Identifier: GPL-3.0-or-later
// The cost that every minimum-SER filter descends: the paper's estimate of the symbol error rate
// from a single output, with a Gaussian (Parzen) kernel of width rho around that output.
//
// For weights f with the output y = f^H r and the real gain omega = f^H h, and a target symbol b:
//   BPSK:        cost = Q(sign(b) Re y / rho)
//   square QAM:  cost = phi Q((Re y - omega (Re b - d)) / rho)
//                     + phi Q((Im y - omega (Im b - d)) / rho)
// d is half the spacing of the points, and phi = 2 - 2 / (levels per axis).
#pragma once

#include "dsp/slicer.h"

#include <vector>

namespace gr::jpdf::adaptive {

// The gradient of that cost, and the stochastic gradient step on it.
class SerCost {
public:
    // `kernel_width` is rho, in the units of the output. Any constellation other than square QAM is
    // taken to be BPSK.
    SerCost(const Slicer& slicer, float kernel_width);

    bool is_qam() const { return levels_per_axis_ > 0; }
    const Slicer& slicer() const { return slicer_; }

    // Minus the gradient by the weights f is `samples_factor * r + signature_factor * h`. This
    // holds for a prefilter or a short filter too, with r and h as that filter receives them.
    struct NegativeGradient {
        Complex samples_factor;
        float signature_factor;
    };
    NegativeGradient negative_gradient(Complex output, float gain, Complex target) const;

    // Moves `weights` one step down the gradient. For QAM, it then rotates them to make their gain
    // real, and returns that gain. For BPSK it returns 1.
    float gradient_step(std::vector<Complex>& weights, const Complex* samples,
                        const Complex* signature, float gain, Complex target, float step) const;

private:
    // The Gaussian kernel's value at this distance from its centre.
    float density(float distance) const;

    Slicer slicer_;
    float kernel_width_;   // rho
    int levels_per_axis_;  // of the QAM grid, or 0 for BPSK
};

// Rotates the weights so that their gain f^H h is real and positive, and returns that gain. If the
// gain is zero, the weights stay as they are.
float make_gain_real(std::vector<Complex>& weights, const Complex* signature);

}  // namespace gr::jpdf::adaptive
