// SPDX-License-Identifier: GPL-3.0-or-later
// The eigendecomposition of a spatial covariance matrix, which gives an array's eigenbeams.
#pragma once

#include "math/types.h"

#include <vector>

namespace gr::jpdf {

// A beam is a weighted sum of the antennas. Eigenbeams have uncorrelated outputs.
struct Beams {
    // The eigenvalues, in descending order.
    std::vector<double> powers;
    // Shaped (beams, antennas). Each row is an eigenvector, scaled to give unit output power.
    std::vector<Complex> weights;
};

// Finds the eigenbeams of a spatial covariance, which is the mean of conj(x[i]) x[j].
//
// Small arrays use Jacobi rotations, which `jpdf bench kernels` shows to be faster there than
// LAPACK. Larger arrays use LAPACK's zheevd. The caller supplies that function, so that this
// library does not need to link to LAPACK.
class Eigensolver {
public:
    using ComplexDouble = std::complex<double>;
    using Zheevd = void (*)(const char* job, const char* triangle, int* size, ComplexDouble* matrix,
                            int* stride, double* values, ComplexDouble* work, int* work_size,
                            double* reals, int* reals_size, int* integers, int* integers_size,
                            int* info);

    explicit Eigensolver(Zheevd zheevd) : zheevd_(zheevd) {}

    // `covariance` is shaped (size, size). An entry that is not finite counts as zero. Eigenvalues
    // are raised to the smallest value that single precision can resolve.
    Beams beams(const Complex* covariance, size_t size) const;

private:
    Zheevd zheevd_;
};

}  // namespace gr::jpdf
