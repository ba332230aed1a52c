// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/aligned.h"

namespace gr::jpdf {

// The inverse of A = gram + j diag(loading), held as A = L D U.
//
// At these sizes LAPACK spends more on pivoting and packing than on arithmetic. Both Hermitian
// parts of A are positive, so it needs no pivoting.
class LoadedInverse {
public:
    // `gram` is size by size, row by row.
    LoadedInverse(const Complex* gram, const float* loading, size_t size);
    ~LoadedInverse();  // not inline: the bindings' -O1 would visit every entry

    size_t size() const { return loading_.size(); }
    const std::vector<float>& loading() const { return loading_; }

    // Applies the inverse of A, or of its adjoint. `result` may be `vector`.
    void apply(const Complex* vector, bool adjoint, Complex* result) const;

    struct Factors {
        size_t rows;                // whole vectors of them; those added hold an identity
        size_t stride;              // leaves room for a whole vector after the last column
        AlignedVector values;       // L and U, without their unit diagonals
        UnfilledVector transposed;  // so that every substitution runs along rows
        AlignedVector inverse_pivots;
    };

private:
    std::vector<float> loading_;
    Factors factors_;
};

}  // namespace gr::jpdf
