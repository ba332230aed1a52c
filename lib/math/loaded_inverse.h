// SPDX-License-Identifier: GPL-3.0-or-later
// Solves linear systems in a Gram matrix with imaginary diagonal loading. The least-squares
// receiver uses it for its fits, and to precondition its gradient steps.
#pragma once

#include "math/aligned.h"

namespace gr::jpdf {

// Applies the inverse of
//   A = gram + j diag(loading) = L D U,
// where L and U are triangular with unit diagonals, and D is the diagonal of pivots.
//
// At a receiver's matrix sizes, LAPACK spends more time on pivoting and packing than on arithmetic.
// A needs no pivoting, because its Hermitian part (gram) and its skew-Hermitian part divided by j
// (the loading) are both positive.
class LoadedInverse {
public:
    // `gram` is shaped (size, size), and `loading` has `size` entries.
    LoadedInverse(const Complex* gram, const float* loading, size_t size);
    // Not inline: the bindings are compiled with -O1, where it would loop over every entry.
    ~LoadedInverse();

    size_t size() const { return loading_.size(); }
    const std::vector<float>& loading() const { return loading_; }

    // result = A^-1 vector, or A^-H vector if `adjoint` is set. They may be the same array.
    void apply(const Complex* vector, bool adjoint, Complex* result) const;

    // Public only so that the SIMD kernels can name it.
    struct Factors {
        // The size, rounded up to a multiple of 8. The added rows are those of an identity matrix.
        size_t rows;
        // Entries from row to row. It leaves room for a whole vector after the last column.
        size_t stride;
        // L below the diagonal and U above it.
        AlignedVector values;
        // The transpose of `values`, so that every substitution can run along rows.
        UnfilledVector transposed;
        AlignedVector inverse_pivots;
    };

private:
    std::vector<float> loading_;
    Factors factors_;
};

}  // namespace gr::jpdf
