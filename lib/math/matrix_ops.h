// SPDX-License-Identifier: GPL-3.0-or-later
// Level-1 and level-2 linear algebra for the adaptive filters. Each function runs on the best
// instruction set that the processor has, and can be called from ordinary, non-SIMD code.
#pragma once

#include "math/types.h"

#include <vector>

namespace gr::jpdf::adaptive {

using Vector = std::vector<Complex>;

// A view of `count` matrix rows of equal length. Row k begins at base + starts[k]. The rows may
// overlap, as the rows of a Hankel matrix of samples do.
struct MatrixRows {
    const Complex* base;
    const size_t* starts;
    size_t count;
    size_t length;
};

// sum(conj(a) * b)
Complex dot(const Complex* a, const Complex* b, size_t size);

// y += scale * x
void accumulate(Complex scale, const Complex* x, Complex* y, size_t size);

// y *= scale
void multiply(Complex scale, Complex* y, size_t size);

// out[k] = sum(conj(x) * row k)
void project(const Complex* x, const MatrixRows& rows, Complex* out);

// out += sum over k of conj(weights[k]) * row k
void combine(const Complex* weights, const MatrixRows& rows, Complex* out);

inline float energy(const Complex* x, size_t size) { return dot(x, x, size).real(); }

inline void clear(Vector& x) { x.assign(x.size(), 0); }

inline void conjugate(Vector& x) {
    for (Complex& value : x) value = std::conj(value);
}

// A dense matrix of `count` rows and `length` columns, initially zero.
class Matrix {
public:
    Matrix(size_t count, size_t length) : values_(count * length), length_(length) {
        for (size_t k = 0; k < count; ++k) starts_.push_back(k * length);
    }

    Complex* operator[](size_t row) { return &values_[starts_[row]]; }
    const Complex* operator[](size_t row) const { return &values_[starts_[row]]; }
    MatrixRows rows() const { return {values_.data(), starts_.data(), starts_.size(), length_}; }
    void scale(Complex factor) { multiply(factor, values_.data(), values_.size()); }

    // Sets the matrix to `value` times the identity.
    void set_diagonal(float value) {
        clear(values_);
        for (size_t k = 0; k < starts_.size() && k < length_; ++k) (*this)[k][k] = value;
    }

private:
    Vector values_;
    std::vector<size_t> starts_;
    size_t length_;
};

}  // namespace gr::jpdf::adaptive
