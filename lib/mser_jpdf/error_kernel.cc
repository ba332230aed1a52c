// SPDX-License-Identifier: GPL-3.0-or-later
#include "mser_jpdf/error_kernel.h"

#include "math/matrix_ops.h"

namespace gr::jpdf::adaptive {

ErrorKernel::ErrorKernel(const Slicer& slicer, float width)
    : slicer_(slicer), width_(width), side_(slicer.grid().side) {}

float ErrorKernel::density(float distance) const {
    constexpr float root_two_pi = 2.5066283F;
    const float widths = distance / width_;
    // Further out the step is lost in rounding, and denormal numbers would be slow.
    return std::abs(widths) < 8 ? std::exp(-widths * widths / 2) / (root_two_pi * width_) : 0;
}

ErrorKernel::Descent ErrorKernel::descent(Complex output, float gain, Complex target) const {
    if (target == Complex(0)) return {};  // a silent user makes no errors
    if (!is_qam()) return {std::copysign(density(output.real()), target.real()), 0};

    // Only each symbol's lower boundaries count, as in the paper: Re b - 1 and Im b - 1.
    const float margin = slicer_.grid().spacing / 2;
    const Complex boundary = target - Complex(margin, margin);
    const float neighbours = 2 - 2 / static_cast<float>(side_);  // phi
    const float real = neighbours * density(gain * boundary.real() - output.real());
    const float imag = neighbours * density(gain * boundary.imag() - output.imag());
    return {Complex(real, -imag), -(real * boundary.real() + imag * boundary.imag())};
}

float ErrorKernel::descend(Vector& weights, const Complex* samples, const Complex* signature,
                           float gain, Complex target, float step) const {
    const size_t size = weights.size();
    const Descent way = descent(dot(weights.data(), samples, size), gain, target);
    accumulate(step * way.along_samples, samples, weights.data(), size);
    if (!is_qam()) return 1;

    accumulate(step * way.along_signature, signature, weights.data(), size);
    return make_gain_real(weights, signature);
}

float make_gain_real(Vector& weights, const Complex* signature) {
    const Complex gain = dot(weights.data(), signature, weights.size());
    if (!std::isnormal(std::norm(gain))) return 0;
    const float magnitude = std::sqrt(std::norm(gain));
    multiply(gain / magnitude, weights.data(), weights.size());
    return magnitude;
}

}  // namespace gr::jpdf::adaptive
