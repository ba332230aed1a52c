#pragma once

#include <gnuradio/jpdf/math/aligned.h>

namespace gr::jpdf {

// The inverse of A = gram + j diag(loading), held as A = L U.
//
// At these sizes LAPACK spends more on pivoting and packing than on arithmetic. Both Hermitian
// parts of A are positive, so it needs no pivoting.
class LoadedInverse {
public:
    // `gram` is size by size, row by row.
    LoadedInverse(const Complex* gram, const float* loading, size_t size);
    ~LoadedInverse();  // not inline: the bindings' -O1 would visit every entry

    size_t size() const { return size_; }

    // Applies the inverse of A, or of its adjoint, to `count` vectors that lie end to end.
    void apply(const Complex* vectors, size_t count, bool adjoint, Complex* results) const;

    // Leaving a row out of a fit inflates its residual by 1 + share * novelty. `windows` and
    // `shares` are the `count` rows that made the Gram matrix; a few of them stand for all.
    Complex novelty(const Complex* windows, const float* shares, size_t count) const;

    struct Factors {
        size_t rows;    // a multiple of four; those added hold an identity
        size_t stride;  // leaves room for a whole vector after the last column
        AlignedVector values;
        AlignedVector inverse_pivots;
    };

private:
    size_t size_;
    Factors factors_;
};

// Fills a square matrix's lower half with the conjugate of its upper half.
void make_hermitian(Complex* matrix, size_t size);

}  // namespace gr::jpdf
