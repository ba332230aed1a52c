// SPDX-License-Identifier: GPL-3.0-or-later
// The Cholesky factorisation of a diagonally loaded Gram matrix. The preamble search and the burst
// receiver use it to solve least-squares problems and to whiten streams.
#pragma once

#include "math/aligned.h"

namespace gr::jpdf {

// Factorises
//   gram + diag(loading) = U^H U,   with U upper triangular,
// where gram[i][j] is the sum of conj(x[i]) x[j] over the observations of the inputs x.
//
// An input is left out, and gets a weight of zero, if it holds NaN or if it is a linear combination
// of the earlier inputs to within rounding. At a receiver's matrix sizes this class is faster than
// LAPACK, as `jpdf bench kernels` shows.
class Cholesky {
public:
    // The rows of `gram` are `stride` entries apart. Its first `size` rows and columns are used.
    Cholesky(const Complex* gram, size_t stride, const float* loading, size_t size);
    Cholesky(Cholesky&&) = default;
    // Not inline: the bindings are compiled with -O1, where it would loop over every entry.
    ~Cholesky();

    size_t size() const { return size_; }

    // Solves the normal equations, (gram + diag(loading)) weights = correlation.
    void solve(const Complex* correlation, Complex* weights) const;

    // white = U^-T streams, both shaped (size, length). They may be the same array.
    //
    // If the Gram matrix was made from these streams, this is Gram-Schmidt orthogonalisation: the
    // output streams are orthonormal, and the first k span the same space as the first k inputs.
    void whiten(const Complex* streams, size_t length, Complex* white) const;

    // Writes the diagonal of the inverse matrix. That is the variance of each least-squares weight,
    // divided by the noise variance.
    void inverse_diagonal(float* variances) const;

    // The squares of U's diagonal: the energy of each input that the earlier inputs do not predict.
    const std::vector<float>& pivots() const { return pivots_; }

    // The effective number of weights that the data determine, rather than the loading:
    //   sum over i of (1 - loading[i] / pivot[i])
    // It approximates the trace of the hat matrix.
    float degrees_of_freedom() const { return degrees_of_freedom_; }

private:
    size_t size_;
    size_t stride_;
    // U, with the reciprocal of each diagonal entry stored in its place.
    AlignedVector upper_;
    std::vector<float> pivots_;
    float degrees_of_freedom_ = 0;
};

}  // namespace gr::jpdf
