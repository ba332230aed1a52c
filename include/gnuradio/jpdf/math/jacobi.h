#pragma once

#include <gnuradio/jpdf/math/types.h>

namespace gr::jpdf {

// The eigenvalues of a Hermitian matrix, falling, and its eigenvectors as rows, each scaled to give
// unit power. No value is below `floor` times the largest.
//
// On a few antennas this is faster than a call to LAPACK: `jpdf bench kernels`.
void whitening_beams(const Complex* matrix, size_t size, double floor, double* values,
                     Complex* beams);

}  // namespace gr::jpdf
