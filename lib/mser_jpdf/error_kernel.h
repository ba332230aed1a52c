// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/slicer.h"

#include <vector>

namespace gr::jpdf::adaptive {

// The paper's estimate of the SER from one sample, for BPSK or square QAM.
class ErrorKernel {
public:
    ErrorKernel(const Slicer& slicer, float width);

    bool is_qam() const { return side_ > 0; }
    const Slicer& slicer() const { return slicer_; }

    // Minus the gradient, for any weights f with output f^H u and gain f^H g, is
    // `along_samples * u + along_signature * g`.
    struct Descent {
        Complex along_samples;
        float along_signature;
    };
    Descent descent(Complex output, float gain, Complex target) const;

    // One step on the weights f. For QAM it then turns them to make the gain real, and returns it.
    float descend(std::vector<Complex>& weights, const Complex* samples, const Complex* signature,
                  float gain, Complex target, float step) const;

private:
    float density(float distance) const;

    Slicer slicer_;
    float width_;  // rho
    int side_;     // of the QAM grid, or 0 for BPSK
};

// Turns the weights so that their gain is real and positive, and returns it. Zero is not turned.
float make_gain_real(std::vector<Complex>& weights, const Complex* signature);

}  // namespace gr::jpdf::adaptive
