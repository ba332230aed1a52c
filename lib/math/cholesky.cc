// SPDX-License-Identifier: GPL-3.0-or-later
// The SIMD kernels of the Cholesky factorisation and of its triangular solves.

#include "math/cholesky.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "math/cholesky.cc"
#include <hwy/foreach_target.h>

#include "math/fir-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

// Relative to an input's energy. A smaller pivot is only single-precision rounding error.
constexpr float min_relative_pivot = 3e-7F;

// The offset of each row of a matrix, so that `fir` can form linear combinations of the rows.
std::vector<Tap> row_taps(size_t count, size_t stride) {
    std::vector<Tap> taps(count);
    for (size_t k = 0; k < count; ++k) taps[k] = static_cast<Tap>(k * stride);
    return taps;
}

// Replaces the upper triangle of A by U, one row at a time:
//   pivot[i] = A[i][i] - sum over k < i of |U[k][i]|^2
//   U[i][j]  = (A[i][j] - sum over k < i of conj(U[k][i]) U[k][j]) / sqrt(pivot[i])
void factorise(Complex* upper, size_t stride, size_t size, float* pivots) {
    const std::vector<Tap> rows = row_taps(size, stride);
    AlignedVector factors(size), predicted(stride);
    for (size_t i = 0; i < size; ++i) {
        Complex* row = upper + i * stride;
        const size_t first = i / width() * width();
        for (size_t k = 0; k < i; ++k) factors[k] = std::conj(upper[k * stride + i]);
        fir(upper + first, rows.data(), factors.data(), i, stride - first, &predicted[first]);
        const float pivot = row[i].real() - predicted[i].real();
        const bool is_kept = pivot > min_relative_pivot * row[i].real() && pivot > 1e-30F;
        const float inverse = is_kept ? 1 / std::sqrt(pivot) : 0;
        for (size_t j = first; j < stride; j += width()) {
            const Vector rest = (load(row + j) - load(&predicted[j])) * splat(inverse);
            store(is_kept ? rest : splat(0), row + j);
        }
        pivots[i] = is_kept ? pivot : 0;
        row[i] = inverse;
    }
}

// Solves U^T conj(U) x = values in place, which is the conjugate of the normal equations. In that
// form the forward and the back substitution both run along the rows of U.
void substitute(const Complex* upper, size_t stride, size_t size, Complex* values) {
    for (size_t i = 0; i < size; ++i) {
        const Complex* row = upper + i * stride;
        values[i] *= row[i].real();
        add_scaled(-values[i], row + i + 1, values + i + 1, size - i - 1);
    }
    for (size_t i = size; i-- > 0;) {
        const Complex* row = upper + i * stride;
        values[i] = (values[i] - inner(row + i + 1, values + i + 1, size - i - 1)) * row[i].real();
    }
}

// Forward substitution, in place, on `size` streams that are `length` samples apart:
//   stream[i] = (stream[i] - sum over k < i of U[k][i] stream[k]) / U[i][i]
// `is_triangular` says that stream i is zero after sample i, which saves half of the work.
void whiten_in_place(const Complex* upper, size_t stride, size_t size, size_t length,
                     bool is_triangular, Complex* streams) {
    // Samples per stream that are processed together, so that they stay in the L1 cache.
    constexpr size_t tile = 128;
    const std::vector<Tap> rows = row_taps(size, length);
    std::vector<Complex> factors(size);
    Complex piece[tile];
    for (size_t n = 0; n < length; n += tile) {
        for (size_t i = is_triangular ? n : 0; i < size; ++i) {
            const size_t count = std::min(tile, (is_triangular ? round_up(i + 1, 8) : length) - n);
            const float inverse = upper[i * stride + i].real();
            for (size_t k = 0; k < i; ++k) factors[k] = -inverse * upper[k * stride + i];
            factors[i] = inverse;
            fir(streams + n, rows.data(), factors.data(), i + 1, count, piece);
            std::copy_n(piece, count, streams + i * length + n);
        }
    }
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(factorise);
HWY_EXPORT(substitute);
HWY_EXPORT(whiten_in_place);

Cholesky::Cholesky(const Complex* gram, size_t stride, const float* loading, size_t size)
    : size_(size), stride_(round_up(size, 8)), upper_(size * stride_), pivots_(size) {
    for (size_t i = 0; i < size; ++i) {
        std::copy(gram + i * stride + i, gram + i * stride + size, &upper_[i * stride_ + i]);
        upper_[i * stride_ + i] += loading[i];
    }
    HWY_DYNAMIC_DISPATCH(factorise)(upper_.data(), stride_, size, pivots_.data());
    for (size_t i = 0; i < size; ++i) {
        if (pivots_[i] > loading[i]) degrees_of_freedom_ += 1 - loading[i] / pivots_[i];
    }
}

Cholesky::~Cholesky() = default;

void Cholesky::solve(const Complex* correlation, Complex* weights) const {
    const auto conjugate = [](Complex value) { return std::conj(value); };
    std::transform(correlation, correlation + size_, weights, conjugate);
    HWY_DYNAMIC_DISPATCH(substitute)(upper_.data(), stride_, size_, weights);
    std::transform(weights, weights + size_, weights, conjugate);
}

void Cholesky::whiten(const Complex* streams, size_t length, Complex* white) const {
    if (white != streams) std::copy_n(streams, size_ * length, white);
    HWY_DYNAMIC_DISPATCH(whiten_in_place)(upper_.data(), stride_, size_, length, false, white);
}

void Cholesky::inverse_diagonal(float* variances) const {
    // Whitening the identity gives U^-T. The squared norms of its columns are the diagonal sought.
    AlignedVector inverse(size_ * stride_);
    for (size_t i = 0; i < size_; ++i) inverse[i * stride_ + i] = 1;
    HWY_DYNAMIC_DISPATCH(whiten_in_place)
    (upper_.data(), stride_, size_, stride_, true, inverse.data());
    std::fill_n(variances, size_, 0);
    for (size_t i = 0; i < size_; ++i) {
        for (size_t j = 0; j <= i; ++j) variances[j] += std::norm(inverse[i * stride_ + j]);
    }
}

}  // namespace gr::jpdf
#endif
