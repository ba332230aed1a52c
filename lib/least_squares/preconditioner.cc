// SPDX-License-Identifier: GPL-3.0-or-later
// Projects a gradient onto the prefilters, multiplies it by the inverse, and expands it again.
#include "least_squares/preconditioner.h"

#include <stdexcept>
#include <utility>

namespace gr::jpdf {

Preconditioner::Preconditioner(std::shared_ptr<const LoadedInverse> inverse, Prefilters prefilters,
                               float outside_beam_gain)
    : inverse_(std::move(inverse)),
      prefilters_(std::move(prefilters)),
      outside_beam_gain_(outside_beam_gain) {}

void Preconditioner::check_size(size_t size) const {
    if ((inverse_ && inverse_->size() != prefilters_.taps(size)) ||
        (prefilters_.are_beams() && size % prefilters_.length != 0)) {
        throw std::invalid_argument("the preconditioner has the wrong size");
    }
}

const Complex* Preconditioner::direction(const AlignedVector& gradient,
                                         const AlignedVector& weights, float leak) {
    if (!inverse_ && prefilters_.values.empty()) return gradient.data();
    const size_t size = gradient.size();
    tap_gradient_.resize(2 * prefilters_.taps(size));
    prefilters_.reduce(gradient.data(), size, tap_gradient_.data());
    if (inverse_) apply_inverse(weights, leak);
    direction_.assign(size, 0);
    prefilters_.add_expanded(tap_gradient_.data(), size, direction_.data());
    if (prefilters_.are_beams()) {
        prefilters_.add_matched(gradient.data(), size, outside_beam_gain_, direction_.data());
    }
    return direction_.data();
}

// F is the Hermitian part of inverse(G + j loading): the mean of that inverse and of its adjoint.
// Each of the two is applied to one half of the scratch, and the result replaces the first half.
void Preconditioner::apply_inverse(const AlignedVector& weights, float leak) {
    const size_t size = tap_gradient_.size() / 2;
    const std::vector<float>& loading = inverse_->loading();
    const bool leaks = leak > 0 && prefilters_.values.empty();
    for (size_t k = 0; k < size; ++k) {
        const Complex pull = leaks ? Complex(0, leak) * loading[k] * weights[k] : 0;
        tap_gradient_[size + k] = tap_gradient_[k] + pull;
        tap_gradient_[k] -= pull;
    }
    inverse_->apply(tap_gradient_.data(), false, tap_gradient_.data());
    inverse_->apply(&tap_gradient_[size], true, &tap_gradient_[size]);
    for (size_t k = 0; k < size; ++k)
        tap_gradient_[k] = (tap_gradient_[k] + tap_gradient_[size + k]) / 2.F;
}

}  // namespace gr::jpdf
