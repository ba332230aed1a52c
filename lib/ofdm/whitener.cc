// SPDX-License-Identifier: GPL-3.0-or-later
// Builds and applies the spatial whitening matrices that whitener.h defines.
#include "ofdm/whitener.h"
#include "ofdm/filters.h"
#include "ofdm/statistics.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <numeric>

namespace gr::jpdf::ofdm {
namespace {

using ComplexDouble = std::complex<double>;

// A loading, as a fraction of the trace, that keeps the mean inverse covariance positive definite.
constexpr double rounding_loading = 1e-6;

AlignedVector identity(size_t size, size_t columns) {
    AlignedVector matrices(size * size * columns);
    for (size_t a = 0; a < size; ++a) std::fill_n(&matrices[a * (size + 1) * columns], columns, 1);
    return matrices;
}

}  // namespace

SpatialWhitener::SpatialWhitener(size_t antennas, size_t columns)
    : antennas_(antennas),
      columns_(columns),
      whitening_(identity(antennas, 1)),
      colouring_(whitening_) {}

SpatialWhitener::SpatialWhitener(const Dimensions& sizes, size_t subcarriers, size_t blocks,
                                 const Complex* scatter, const float* counts, size_t span,
                                 float loading, bool square_inverse)
    : SpatialWhitener(sizes.antennas, sizes.columns) {
    AlignedVector covariance(triangle(antennas_) * columns_);
    pool_covariance(sizes, blocks, 0, scatter, counts, {blocks, span, true}, covariance.data());
    // Solving for the identity matrix gives R^-1 on each subcarrier.
    AlignedVector inverses = identity(antennas_, columns_);
    solve_filters({antennas_, antennas_, 0, columns_}, covariance.data(), loading, inverses.data(),
                  inverses.data());
    if (square_inverse) {
        adaptive::multiply(loading, inverses.data(), inverses.size());
        inverses = mix_each(inverses, inverses);
    }
    factorise(inverses, span < subcarriers ? subcarriers : 1);
    if (span >= subcarriers) return;

    AlignedVector adjoint(colouring_.size());
    for (size_t i = 0; i < adjoint.size(); ++i) {
        adjoint[i] = std::conj(colouring_[i % antennas_ * antennas_ + i / antennas_]);
    }
    suppression_ = mix(adjoint, inverses);
}

// Averages the inverse covariances of the first `count` subcarriers, takes the Cholesky factor L of
// the mean, and stores L^H and its inverse. It needs double precision, since an interferer may be
// 60 dB above the noise.
void SpatialWhitener::factorise(const AlignedVector& inverses, size_t count) {
    const size_t size = antennas_;
    std::vector<ComplexDouble> lower(size * size);
    double trace = 0;
    for (size_t i = 0; i < size; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            const Complex* entries = &inverses[(j * size + i) * columns_];
            ComplexDouble sum = 0;
            for (size_t c = 0; c < count; ++c) sum += entries[c];
            lower[i * size + j] = sum / static_cast<double>(count);
        }
        trace += lower[i * size + i].real();
    }
    const double diagonal_loading = rounding_loading * trace;
    std::vector<ComplexDouble> inverse(size * size);
    for (size_t i = 0; i < size; ++i) {
        ComplexDouble* row = &lower[i * size];
        for (size_t j = 0; j <= i; ++j) {
            for (size_t k = 0; k < j; ++k) row[j] -= row[k] * std::conj(lower[j * size + k]);
            row[j] = j < i ? row[j] / lower[j * size + j].real()
                           : std::sqrt(std::max(row[j].real(), 0.0) + diagonal_loading);
        }
        for (size_t j = 0; j <= i; ++j) {
            ComplexDouble remainder = i == j ? 1 : 0;
            for (size_t k = j; k < i; ++k) remainder -= row[k] * inverse[k * size + j];
            inverse[i * size + j] = remainder / row[i].real();
            whitening_[j * size + i] = Complex(row[j]);
            colouring_[j * size + i] = Complex(inverse[i * size + j]);
        }
    }
}

AlignedVector SpatialWhitener::suppress(const AlignedVector& residuals) const {
    return is_frequency_selective() ? mix_each(suppression_, residuals) : whiten(residuals);
}

AlignedVector SpatialWhitener::suppress_whitened(const AlignedVector& white) const {
    return is_frequency_selective() ? suppress(colour(white)) : white;
}

// trace(T S T^H), where T is what `suppress` multiplies by.
double SpatialWhitener::energy(const AlignedVector& scatter) const {
    const size_t width = is_frequency_selective() ? columns_ : 1;
    AlignedVector full(antennas_ * antennas_ * width);
    for (size_t a = 0; a < antennas_; ++a) {
        for (size_t b = 0; b <= a; ++b) {
            const Complex* entries = &scatter[(triangle(a) + b) * columns_];
            for (size_t c = 0; c < width; ++c) {
                const Complex entry = is_frequency_selective()
                                          ? entries[c]
                                          : std::accumulate(entries, entries + columns_, Complex());
                full[(a * antennas_ + b) * width + c] = std::conj(entry);
                full[(b * antennas_ + a) * width + c] = entry;
            }
        }
    }
    if (is_frequency_selective())
        return adaptive::dot(suppression_.data(), mix_each(suppression_, full).data(),
                             suppression_.size())
            .real();
    Complex sum = 0;
    for (size_t i = 0; i < whitening_.size(); ++i) {
        const size_t row = i / antennas_ * antennas_;
        sum += whitening_[i] *
               adaptive::dot(&whitening_[row], &full[(i - row) * antennas_], antennas_);
    }
    return sum.real();
}

AlignedVector SpatialWhitener::mix(const AlignedVector& matrix, const AlignedVector& values) const {
    std::vector<size_t> starts(antennas_);
    for (size_t a = 0; a < antennas_; ++a) starts[a] = a * columns_;
    AlignedVector mixed(values.size());
    for (size_t first = 0; first < values.size(); first += antennas_ * columns_) {
        const adaptive::MatrixRows rows{&values[first], starts.data(), antennas_, columns_};
        for (size_t a = 0; a < antennas_; ++a) {
            adaptive::combine(&matrix[a * antennas_], rows, &mixed[first + starts[a]]);
        }
    }
    return mixed;
}

AlignedVector SpatialWhitener::mix_each(const AlignedVector& matrices,
                                        const AlignedVector& values) const {
    AlignedVector mixed(values.size());
    const Dimensions sizes{values.size() / (antennas_ * columns_), antennas_, 0, columns_};
    multiply_per_subcarrier(sizes, matrices.data(), values.data(), mixed.data());
    return mixed;
}

}  // namespace gr::jpdf::ofdm
