// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/types.h"

#include <vector>

namespace gr::jpdf {

struct Beams {
    std::vector<double> powers;    // falling
    std::vector<Complex> weights;  // (beams, antennas), each scaled to give unit power
};

// Finds the beams of a spatial covariance, the mean of conj(x[i]) x[j]: its eigenvectors.
//
// On a few antennas, Jacobi's rotations are faster than LAPACK: `jpdf bench kernels`.
class Eigensolver {
public:
    using Exact = std::complex<double>;
    using Zheevd = void (*)(const char* job, const char* triangle, int* size, Exact* matrix,
                            int* stride, double* values, Exact* work, int* work_size, double* reals,
                            int* reals_size, int* integers, int* integers_size, int* info);

    explicit Eigensolver(Zheevd zheevd) : zheevd_(zheevd) {}

    // An entry that is not finite counts as zero. No power is below what single precision resolves.
    Beams beams(const Complex* covariance, size_t size) const;

private:
    Zheevd zheevd_;
};

}  // namespace gr::jpdf
