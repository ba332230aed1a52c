// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/aligned.h"

namespace gr::jpdf {

// gram + diag(loading) = U^H U, with U upper triangular.
//
// A column that the ones before it explain to within rounding, or that holds NaN, is left out and
// gets a weight of zero. At a receiver's sizes this is faster than LAPACK: `jpdf bench kernels`.
class Cholesky {
public:
    // `gram` has rows `stride` apart, of which the first `size` rows and columns are used.
    Cholesky(const Complex* gram, size_t stride, const float* loading, size_t size);
    Cholesky(Cholesky&&) = default;
    ~Cholesky();  // not inline: the bindings' -O1 would visit every entry

    size_t size() const { return size_; }

    // The weights w for which (gram + diag(loading)) w = correlation.
    void solve(const Complex* correlation, Complex* weights) const;

    // white = U^-T streams, both (size, length). If these streams made the Gram matrix, the
    // result's are orthonormal, and its first k span the same space as theirs.
    void whiten(const Complex* streams, size_t length, Complex* white) const;

    // The diagonal of the inverse: each weight's variance, in units of the noise's.
    void inverse_diagonal(float* variances) const;

    // The squares of U's diagonal: each column's energy beyond what the earlier ones explain.
    const std::vector<float>& pivots() const { return pivots_; }

    // About how many weights the data decide, not the loading: the trace of the hat matrix.
    float freedom() const { return freedom_; }

private:
    size_t size_;
    size_t stride_;
    AlignedVector upper_;  // the diagonal holds its own inverse
    std::vector<float> pivots_;
    float freedom_ = 0;
};

}  // namespace gr::jpdf
