// SPDX-License-Identifier: GPL-3.0-or-later
// The gradient of the kernel estimate of the SER. ser_cost.h gives the cost itself.
#include "mser_jpdf/ser_cost.h"

#include "math/matrix_ops.h"

namespace gr::jpdf::adaptive {

SerCost::SerCost(const Slicer& slicer, float kernel_width)
    : slicer_(slicer), kernel_width_(kernel_width), levels_per_axis_(slicer.grid().side) {}

float SerCost::density(float distance) const {
    constexpr float root_two_pi = 2.5066283F;
    const float widths = distance / kernel_width_;
    // Beyond this, a step is lost in rounding, and denormal numbers would be slow.
    constexpr float max_widths = 8;
    return std::abs(widths) < max_widths
               ? std::exp(-widths * widths / 2) / (root_two_pi * kernel_width_)
               : 0;
}

SerCost::NegativeGradient SerCost::negative_gradient(Complex output, float gain,
                                                     Complex target) const {
    if (target == Complex(0)) return {};  // a silent user makes no errors
    if (!is_qam()) return {std::copysign(density(output.real()), target.real()), 0};

    // As in the paper, only the lower boundary on each axis counts: Re b - d and Im b - d.
    const float half_spacing = slicer_.grid().spacing / 2;
    const Complex boundary = target - Complex(half_spacing, half_spacing);
    const float mean_neighbours = 2 - 2 / static_cast<float>(levels_per_axis_);  // phi
    const float real = mean_neighbours * density(gain * boundary.real() - output.real());
    const float imag = mean_neighbours * density(gain * boundary.imag() - output.imag());
    return {Complex(real, -imag), -(real * boundary.real() + imag * boundary.imag())};
}

float SerCost::gradient_step(Vector& weights, const Complex* samples, const Complex* signature,
                             float gain, Complex target, float step) const {
    const size_t size = weights.size();
    const NegativeGradient descent =
        negative_gradient(dot(weights.data(), samples, size), gain, target);
    accumulate(step * descent.samples_factor, samples, weights.data(), size);
    if (!is_qam()) return 1;

    accumulate(step * descent.signature_factor, signature, weights.data(), size);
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
