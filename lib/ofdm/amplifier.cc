// SPDX-License-Identifier: GPL-3.0-or-later
// The least-squares fit of an amplifier's distortion. amplifier.h gives the model.
#include "ofdm/amplifier.h"
#include "ofdm/fft.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

namespace gr::jpdf::ofdm {
namespace {

using adaptive::Vector;
using ComplexDouble = std::complex<double>;

// The instantaneous power at which g falls to 1/2, as a multiple of the waveform's mean power.
constexpr float knee = 3;
// The number of rows that are transformed together, so that the FFT's inner loop vectorises.
constexpr size_t rows_per_batch = 16;

// Returns the spectra of the basis functions x g and x g^2, each (rows, columns).
std::array<Vector, 2> nonlinear_basis(const std::vector<int64_t>& indices, size_t rows,
                                      size_t columns, const Complex* symbols) {
    // The FFT covers at least twice the band, so that third-order products do not alias into it.
    size_t size = 2;
    while (size < 2 * static_cast<size_t>(indices.back() - indices.front() + 1)) size *= 2;
    const Fft<float> fft(size);
    const float power = adaptive::energy(symbols, rows * columns) / static_cast<float>(rows);
    const float inverse_knee = 1 / (knee * power + 1e-20F);
    const float scale = 1 / static_cast<float>(size);
    std::array<Vector, 2> terms{Vector(rows * columns), Vector(rows * columns)};
    for (size_t first = 0; first < rows; first += rows_per_batch) {
        const size_t count = std::min(rows_per_batch, rows - first);
        const auto for_each_element = [&](const auto& visit) {
            for (size_t c = 0; c < indices.size(); ++c) {
                const auto bin = static_cast<size_t>(indices[c] - indices[0]) * count;
                for (size_t row = 0; row < count; ++row)
                    visit((first + row) * columns + c, bin + row);
            }
        };
        Vector x_g(size * count);
        Vector x_g2(size * count);
        for_each_element([&](size_t element, size_t bin) { x_g[bin] = symbols[element]; });
        fft.inverse(x_g.data(), count);
        for (size_t i = 0; i < x_g.size(); ++i) {
            const float gain = 1 / (1 + inverse_knee * std::norm(x_g[i]));
            x_g[i] *= gain * scale;
            x_g2[i] = gain * x_g[i];
        }
        fft.forward(x_g.data(), count);
        fft.forward(x_g2.data(), count);
        for_each_element([&](size_t element, size_t bin) {
            terms[0][element] = x_g[bin];
            terms[1][element] = x_g2[bin];
        });
    }
    return terms;
}

}  // namespace

double fit_amplifier(const std::vector<int64_t>& indices, size_t rows, size_t columns,
                     const Complex* symbols, const Complex* outputs, const float* precision,
                     Complex* distortion) {
    const size_t size = rows * columns;
    const auto [x_g, x_g2] = nonlinear_basis(indices, rows, columns, symbols);
    Vector errors(outputs, outputs + size);
    adaptive::accumulate(-1, symbols, errors.data(), size);
    // gram[i][j] = sum of precision conj(terms[i]) terms[j]. It holds the normal equations, with
    // their right-hand side in the last column.
    const std::array terms{symbols, x_g.data(), x_g2.data(), std::as_const(errors).data()};
    std::array<std::array<ComplexDouble, 4>, 4> gram{};
    Vector weighted(size);
    for (size_t i = 0; i < 4; ++i) {
        for (size_t k = 0; k < size; ++k) weighted[k] = precision[k] * terms[i][k];
        for (size_t j = 0; j < 4; ++j) gram[i][j] = adaptive::dot(weighted.data(), terms[j], size);
    }

    // Project the symbols out of the other terms. Whatever is proportional to the symbols is a
    // gain, which belongs to the channel estimate.
    std::array<ComplexDouble, 4> projection;
    for (size_t j = 0; j < 4; ++j) projection[j] = gram[0][j] / (gram[0][0].real() + 1e-20);
    for (size_t i = 1; i < 4; ++i) {
        for (size_t j = 1; j < 4; ++j) gram[i][j] -= gram[i][0] * projection[j];
    }
    // Solve the remaining 2 x 2 system for a1 and a2 by Cramer's rule. A slight loading keeps it
    // regular, since the two basis functions are much alike.
    const double loading = 1e-6 * std::abs(projection[1] * gram[1][1]) +
                           1e-7 * std::accumulate(precision, precision + size, 0.0) + 1e-20;
    gram[1][1] += loading;
    gram[2][2] += loading;
    const ComplexDouble determinant = gram[1][1] * gram[2][2] - gram[1][2] * gram[2][1];
    const ComplexDouble first = (gram[2][2] * gram[1][3] - gram[1][2] * gram[2][3]) / determinant;
    const ComplexDouble second = (gram[1][1] * gram[2][3] - gram[2][1] * gram[1][3]) / determinant;

    const std::array factors{-(projection[1] * first + projection[2] * second), first, second};
    std::fill_n(distortion, size, 0);
    for (size_t i = 0; i < 3; ++i) {
        adaptive::accumulate(Complex(factors[i]), terms[i], distortion, size);
    }
    return (gram[3][1] * first + gram[3][2] * second).real() / (gram[3][3].real() + 1e-20);
}

}  // namespace gr::jpdf::ofdm
