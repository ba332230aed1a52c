// SPDX-License-Identifier: GPL-3.0-or-later
// Inverts the covariance of one tile's channel estimates, compiled for each SIMD target.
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
// Double precision is needed, since a channel may be 90 dB above its estimation noise.
using ComplexDouble = std::complex<double>;

// A complex matrix that stores each row's real parts and then its imaginary parts, both padded to
// whole vectors.
class SplitComplexMatrix {
public:
    SplitComplexMatrix(size_t rows, size_t columns)
        : stride_((columns + step - 1) / step * step), parts_(2 * rows * stride_) {}

    HWY_INLINE ComplexDouble at(size_t row, size_t column) const {
        return {parts_[2 * row * stride_ + column], parts_[(2 * row + 1) * stride_ + column]};
    }

    HWY_INLINE void set(size_t row, size_t column, ComplexDouble value) {
        parts_[2 * row * stride_ + column] = value.real();
        parts_[(2 * row + 1) * stride_ + column] = value.imag();
    }

    // Adds `scale` times row `from` of `other` to `row`, for `count` entries rounded up to whole
    // vectors.
    HWY_INLINE void add(size_t row, ComplexDouble scale, const SplitComplexMatrix& other,
                        size_t from, size_t count) {
        const Doubles d;
        const size_t stride = stride_;
        const auto real = hn::Set(d, scale.real());
        const auto imag = hn::Set(d, scale.imag());
        double* to = &parts_[2 * row * stride];
        const double* source = &other.parts_[2 * from * stride];
        for (size_t i = 0; i < count; i += step) {
            const auto x = hn::LoadU(d, source + i);
            const auto y = hn::LoadU(d, source + stride + i);
            const auto sum_real = hn::NegMulAdd(imag, y, hn::MulAdd(real, x, hn::LoadU(d, to + i)));
            const auto sum_imag =
                hn::MulAdd(imag, x, hn::MulAdd(real, y, hn::LoadU(d, to + stride + i)));
            hn::StoreU(sum_real, d, to + i);
            hn::StoreU(sum_imag, d, to + stride + i);
        }
    }

private:
    static constexpr size_t step = hn::MaxLanes(Doubles());

    size_t stride_;
    std::vector<double, CacheAligned<double>> parts_;
};

// The sweep operator (Gauss-Jordan) on the lower triangle of a Hermitian matrix, which becomes
// minus its inverse. In exact arithmetic pivot k is at least `min_pivots[k]`, so it is clamped
// there.
HWY_INLINE void sweep_to_negative_inverse(SplitComplexMatrix& matrix, size_t size,
                                          const double* min_pivots) {
    SplitComplexMatrix pivot_row(1, size);
    for (size_t k = 0; k < size; ++k) {
        for (size_t j = 0; j < size; ++j) {
            pivot_row.set(0, j, j <= k ? matrix.at(k, j) : std::conj(matrix.at(j, k)));
        }
        const double scale = 1 / std::max(matrix.at(k, k).real(), min_pivots[k]);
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

void design_wiener_filter(const ofdm::NoisyEstimates& estimates, Complex* noise_filter,
                          ComplexDouble* observed, ComplexDouble* expected) {
    const size_t size = estimates.subcarriers;
    const auto lag = [&](size_t i, size_t j) {
        return (static_cast<size_t>(estimates.indices[i]) -
                static_cast<size_t>(estimates.indices[j])) &
               (estimates.lags - 1);
    };
    SplitComplexMatrix matrix(size, size);
    for (size_t i = 0; i < size; ++i) {
        for (size_t j = 0; j < i; ++j) matrix.set(i, j, estimates.correlation[lag(i, j)]);
        matrix.set(i, i, estimates.correlation[0].real() + estimates.noise[i]);
    }
    sweep_to_negative_inverse(matrix, size, estimates.noise);
    for (size_t i = 0; i < size; ++i) {
        // Fill in both triangles of C^-1, the noise filter, and the expected sums.
        for (size_t j = 0; j <= i; ++j) {
            const ComplexDouble entry = i == j ? -matrix.at(i, i).real() : -matrix.at(i, j);
            matrix.set(i, j, entry);
            matrix.set(j, i, std::conj(entry));
            noise_filter[j * size + i] = Complex(estimates.noise[i] * entry);
            noise_filter[i * size + j] = Complex(estimates.noise[j] * std::conj(entry));
            expected[lag(i, j)] += (i == j ? 1.0 : 2.0) * entry;
        }
    }
    // conj(a) for each antenna, with a = C^-1 values.
    SplitComplexMatrix solved(estimates.antennas, size);
    for (size_t a = 0; a < estimates.antennas; ++a) {
        for (size_t j = 0; j < size; ++j) {
            solved.add(a, std::conj(estimates.values[a * estimates.stride + j]), matrix, j, size);
        }
    }
    SplitComplexMatrix products(size, size);
    const double per_antenna = 1 / static_cast<double>(estimates.antennas);
    for (size_t i = 0; i < size; ++i) {
        for (size_t a = 0; a < estimates.antennas; ++a) {
            products.add(i, per_antenna * std::conj(solved.at(a, i)), solved, a, i + 1);
        }
        for (size_t j = 0; j <= i; ++j)
            observed[lag(i, j)] += (i == j ? 1.0 : 2.0) * products.at(i, j);
    }
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(design_wiener_filter);

void ofdm::design_wiener_filter(const NoisyEstimates& estimates, Complex* noise_filter,
                                std::complex<double>* observed, std::complex<double>* expected) {
    HWY_DYNAMIC_DISPATCH(design_wiener_filter)(estimates, noise_filter, observed, expected);
}

}  // namespace gr::jpdf
#endif
