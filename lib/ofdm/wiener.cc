// SPDX-License-Identifier: GPL-3.0-or-later
#include "math/aligned.h"
#include "ofdm/wiener.h"

#include <algorithm>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ofdm/wiener.cc"
#include <hwy/foreach_target.h>
// This must follow foreach_target.h.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Doubles = hn::ScalableTag<double>;
using Exact = std::complex<double>;  // a channel may be 90 dB over its noise

// A complex matrix whose rows are whole vectors, with the parts apart.
class Matrix {
public:
    Matrix(size_t rows, size_t columns)
        : stride_((columns + step - 1) / step * step), parts_(2 * rows * stride_) {}

    HWY_INLINE Exact at(size_t row, size_t column) const {
        return {parts_[2 * row * stride_ + column], parts_[(2 * row + 1) * stride_ + column]};
    }

    HWY_INLINE void set(size_t row, size_t column, Exact value) {
        parts_[2 * row * stride_ + column] = value.real();
        parts_[(2 * row + 1) * stride_ + column] = value.imag();
    }

    // Adds `scale` times a row of `other` to at least the first `count` entries of a row.
    HWY_INLINE void add(size_t row, Exact scale, const Matrix& other, size_t from, size_t count) {
        const Doubles d;
        const size_t stride = stride_;
        const auto real = hn::Set(d, scale.real());
        const auto imag = hn::Set(d, scale.imag());
        double* to = &parts_[2 * row * stride];
        const double* source = &other.parts_[2 * from * stride];
        for (size_t i = 0; i < count; i += step) {
            const auto x = hn::LoadU(d, source + i);
            const auto y = hn::LoadU(d, source + stride + i);
            const auto across = hn::NegMulAdd(imag, y, hn::MulAdd(real, x, hn::LoadU(d, to + i)));
            const auto up = hn::MulAdd(imag, x, hn::MulAdd(real, y, hn::LoadU(d, to + stride + i)));
            hn::StoreU(across, d, to + i);
            hn::StoreU(up, d, to + stride + i);
        }
    }

private:
    static constexpr size_t step = hn::MaxLanes(Doubles());

    size_t stride_;
    std::vector<double, CacheAligned<double>> parts_;
};

// Gauss-Jordan on the lower triangle of a Hermitian matrix, which becomes minus its inverse.
// No pivot is truly below its `least`, so rounding is not allowed to take it there.
HWY_INLINE void sweep(Matrix& matrix, size_t size, const double* least) {
    Matrix pivot_row(1, size);
    for (size_t k = 0; k < size; ++k) {
        for (size_t j = 0; j < size; ++j) {
            pivot_row.set(0, j, j <= k ? matrix.at(k, j) : std::conj(matrix.at(j, k)));
        }
        const double scale = 1 / std::max(matrix.at(k, k).real(), least[k]);
        for (size_t i = 0; i < size; ++i) {
            matrix.add(i, -scale * std::conj(pivot_row.at(0, i)), pivot_row, 0, i + 1);
        }
        for (size_t j = 0; j < k; ++j) matrix.set(k, j, scale * pivot_row.at(0, j));
        for (size_t i = k + 1; i < size; ++i) {
            matrix.set(i, k, scale * std::conj(pivot_row.at(0, i)));
        }
        matrix.set(k, k, -scale);
    }
}

void wiener(const ofdm::Estimates& in, Complex* removal, Exact* seen, Exact* expected) {
    const size_t size = in.subcarriers;
    const auto lag = [&](size_t i, size_t j) {
        return (static_cast<size_t>(in.indices[i]) - static_cast<size_t>(in.indices[j])) &
               (in.lags - 1);
    };
    Matrix matrix(size, size);
    for (size_t i = 0; i < size; ++i) {
        for (size_t j = 0; j < i; ++j) matrix.set(i, j, in.correlation[lag(i, j)]);
        matrix.set(i, i, in.correlation[0].real() + in.noise[i]);
    }
    sweep(matrix, size, in.noise);
    for (size_t i = 0; i < size; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            const Exact entry = i == j ? -matrix.at(i, i).real() : -matrix.at(i, j);
            matrix.set(i, j, entry);
            matrix.set(j, i, std::conj(entry));
            removal[j * size + i] = Complex(in.noise[i] * entry);
            removal[i * size + j] = Complex(in.noise[j] * std::conj(entry));
            expected[lag(i, j)] += (i == j ? 1.0 : 2.0) * entry;
        }
    }
    Matrix solved(in.antennas, size);  // conj(a)
    for (size_t a = 0; a < in.antennas; ++a) {
        for (size_t j = 0; j < size; ++j) {
            solved.add(a, std::conj(in.values[a * in.stride + j]), matrix, j, size);
        }
    }
    Matrix products(size, size);
    const double share = 1 / static_cast<double>(in.antennas);
    for (size_t i = 0; i < size; ++i) {
        for (size_t a = 0; a < in.antennas; ++a) {
            products.add(i, share * std::conj(solved.at(a, i)), solved, a, i + 1);
        }
        for (size_t j = 0; j <= i; ++j) seen[lag(i, j)] += (i == j ? 1.0 : 2.0) * products.at(i, j);
    }
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(wiener);

void ofdm::wiener(const Estimates& estimates, Complex* removal, std::complex<double>* seen,
                  std::complex<double>* expected) {
    HWY_DYNAMIC_DISPATCH(wiener)(estimates, removal, seen, expected);
}

}  // namespace gr::jpdf
#endif
