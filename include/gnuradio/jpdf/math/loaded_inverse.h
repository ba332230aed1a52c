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
    const std::vector<float>& loading() const { return loading_; }

    // Applies the inverse of A, or of its adjoint, to `count` vectors that lie end to end.
    // `results` may be `vectors`.
    void apply(const Complex* vectors, size_t count, bool adjoint, Complex* results) const;

    struct Factors {
        size_t rows;    // a multiple of four; those added hold an identity
        size_t stride;  // leaves room for a whole vector after the last column
        AlignedVector values;
        AlignedVector inverse_pivots;
    };

private:
    size_t size_;
    std::vector<float> loading_;
    Factors factors_;
};

}  // namespace gr::jpdf
