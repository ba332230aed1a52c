// SPDX-License-Identifier: GPL-3.0-or-later
// Turns a gradient into an LMS-Newton direction, which converges at one rate in all directions
// however strong the interferers are.
#pragma once

#include "least_squares/prefilters.h"
#include "math/loaded_inverse.h"

#include <memory>

namespace gr::jpdf {

// Applies F, the loaded inverse of the Gram matrix G, as `Covariance::inverse` defines it.
class Preconditioner {
public:
    Preconditioner() = default;  // leaves a gradient as it is

    // `inverse` may be null. With `prefilters`, the direction lies in their span. Beams are the
    // exception: the directions that they leave out get `outside_beam_gain` in place of F.
    Preconditioner(std::shared_ptr<const LoadedInverse> inverse, Prefilters prefilters,
                   float outside_beam_gain);

    bool has_inverse() const { return inverse_ != nullptr; }

    // Throws std::invalid_argument unless it suits a filter of `size` weights.
    void check_size(size_t size) const;

    // Returns F gradient - leak (1 - F G) weights, which is valid until the next call. The leak
    // keeps the weights from drifting in the directions that hold only noise. It applies only with
    // an inverse and no prefilters.
    const Complex* direction(const AlignedVector& gradient, const AlignedVector& weights,
                             float leak);

private:
    void apply_inverse(const AlignedVector& weights, float leak);

    std::shared_ptr<const LoadedInverse> inverse_;
    Prefilters prefilters_;
    float outside_beam_gain_ = 0;
    AlignedVector direction_;
    AlignedVector tap_gradient_;  // two copies of the gradient behind the prefilters
};

}  // namespace gr::jpdf
