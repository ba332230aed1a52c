// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/whitener.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <numeric>

namespace gr::jpdf::ofdm {
namespace {

using Exact = std::complex<double>;

constexpr double rounding = 1e-6;  // of the trace: a loading that keeps the mean inverse definite

AlignedVector identity(size_t size, size_t columns) {
    AlignedVector matrices(size * size * columns);
    for (size_t a = 0; a < size; ++a) std::fill_n(&matrices[a * (size + 1) * columns], columns, 1);
    return matrices;
}

}  // namespace

Whitener::Whitener(size_t antennas, size_t columns)
    : antennas_(antennas), columns_(columns), white_(identity(antennas, 1)), colour_(white_) {}

Whitener::Whitener(const Sizes& sizes, size_t subcarriers, size_t blocks, const Complex* scatter,
                   const float* counts, size_t span, float loading, bool sharp)
    : Whitener(sizes.antennas, sizes.columns) {
    AlignedVector covariance(triangle(antennas_) * columns_);
    pool(sizes, blocks, 0, scatter, counts, {blocks, span, true}, covariance.data());
    AlignedVector inverses = identity(antennas_, columns_);
    solve({antennas_, antennas_, 0, columns_}, covariance.data(), loading, inverses.data(),
          inverses.data());
    if (sharp) {
        adaptive::multiply(loading, inverses.data(), inverses.size());
        inverses = mix_each(inverses, inverses);
    }
    factorise(inverses, span < subcarriers ? subcarriers : 1);
    if (span >= subcarriers) return;

    AlignedVector adjoint(colour_.size());
    for (size_t i = 0; i < adjoint.size(); ++i) {
        adjoint[i] = std::conj(colour_[i % antennas_ * antennas_ + i / antennas_]);
    }
    own_ = mix(adjoint, inverses);
}

// With the mean of the first `count` inverses as L L^H, white is L^H and colour its inverse.
// In double precision, since an interferer may be 60 dB over the noise.
void Whitener::factorise(const AlignedVector& inverses, size_t count) {
    const size_t size = antennas_;
    std::vector<Exact> lower(size * size);
    double trace = 0;
    for (size_t i = 0; i < size; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            const Complex* entries = &inverses[(j * size + i) * columns_];
            Exact sum = 0;
            for (size_t c = 0; c < count; ++c) sum += entries[c];
            lower[i * size + j] = sum / static_cast<double>(count);
        }
        trace += lower[i * size + i].real();
    }
    const double least = rounding * trace;
    std::vector<Exact> inverse(size * size);
    for (size_t i = 0; i < size; ++i) {
        Exact* row = &lower[i * size];
        for (size_t j = 0; j <= i; ++j) {
            for (size_t k = 0; k < j; ++k) row[j] -= row[k] * std::conj(lower[j * size + k]);
            row[j] = j < i ? row[j] / lower[j * size + j].real()
                           : std::sqrt(std::max(row[j].real(), 0.0) + least);
        }
        for (size_t j = 0; j <= i; ++j) {
            Exact rest = i == j ? 1 : 0;
            for (size_t k = j; k < i; ++k) rest -= row[k] * inverse[k * size + j];
            inverse[i * size + j] = rest / row[i].real();
            white_[j * size + i] = Complex(row[j]);
            colour_[j * size + i] = Complex(inverse[i * size + j]);
        }
    }
}

AlignedVector Whitener::suppress(const AlignedVector& residuals) const {
    return varies() ? mix_each(own_, residuals) : whiten(residuals);
}

AlignedVector Whitener::reweigh(const AlignedVector& white) const {
    return varies() ? suppress(colour(white)) : white;
}

// trace(T S T^H), where T is what `suppress` multiplies by.
double Whitener::energy(const AlignedVector& scatter) const {
    const size_t width = varies() ? columns_ : 1;
    AlignedVector full(antennas_ * antennas_ * width);
    for (size_t a = 0; a < antennas_; ++a) {
        for (size_t b = 0; b <= a; ++b) {
            const Complex* entries = &scatter[(triangle(a) + b) * columns_];
            for (size_t c = 0; c < width; ++c) {
                const Complex entry =
                    varies() ? entries[c] : std::accumulate(entries, entries + columns_, Complex());
                full[(a * antennas_ + b) * width + c] = std::conj(entry);
                full[(b * antennas_ + a) * width + c] = entry;
            }
        }
    }
    if (varies())
        return adaptive::dot(own_.data(), mix_each(own_, full).data(), own_.size()).real();
    Complex sum = 0;
    for (size_t i = 0; i < white_.size(); ++i) {
        const size_t row = i / antennas_ * antennas_;
        sum += white_[i] * adaptive::dot(&white_[row], &full[(i - row) * antennas_], antennas_);
    }
    return sum.real();
}

AlignedVector Whitener::mix(const AlignedVector& matrix, const AlignedVector& values) const {
    std::vector<size_t> starts(antennas_);
    for (size_t a = 0; a < antennas_; ++a) starts[a] = a * columns_;
    AlignedVector mixed(values.size());
    for (size_t first = 0; first < values.size(); first += antennas_ * columns_) {
        const adaptive::Rows rows{&values[first], starts.data(), antennas_, columns_};
        for (size_t a = 0; a < antennas_; ++a) {
            adaptive::combine(&matrix[a * antennas_], rows, &mixed[first + starts[a]]);
        }
    }
    return mixed;
}

AlignedVector Whitener::mix_each(const AlignedVector& matrices, const AlignedVector& values) const {
    AlignedVector mixed(values.size());
    const Sizes sizes{values.size() / (antennas_ * columns_), antennas_, 0, columns_};
    multiply(sizes, matrices.data(), values.data(), mixed.data());
    return mixed;
}

}  // namespace gr::jpdf::ofdm
