// SPDX-License-Identifier: GPL-3.0-or-later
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
using Exact = std::complex<double>;

constexpr float knee = 3;     // times the mean power: where the basis functions bend
constexpr size_t batch = 16;  // rows that are transformed together

// The spectra of x g and x g^2.
std::array<Vector, 2> compressed(const std::vector<int64_t>& indices, size_t rows, size_t columns,
                                 const Complex* symbols) {
    size_t size = 2;  // twice the band, so that third-order products do not alias
    while (size < 2 * static_cast<size_t>(indices.back() - indices.front() + 1)) size *= 2;
    const Fft<float> fft(size);
    const float power = adaptive::energy(symbols, rows * columns) / static_cast<float>(rows);
    const float bend = 1 / (knee * power + 1e-20F);
    const float scale = 1 / static_cast<float>(size);
    std::array<Vector, 2> terms{Vector(rows * columns), Vector(rows * columns)};
    for (size_t first = 0; first < rows; first += batch) {
        const size_t count = std::min(batch, rows - first);
        const auto for_each_element = [&](const auto& visit) {
            for (size_t c = 0; c < indices.size(); ++c) {
                const auto bin = static_cast<size_t>(indices[c] - indices[0]) * count;
                for (size_t row = 0; row < count; ++row)
                    visit((first + row) * columns + c, bin + row);
            }
        };
        Vector once(size * count);
        Vector twice(size * count);
        for_each_element([&](size_t element, size_t bin) { once[bin] = symbols[element]; });
        fft.inverse(once.data(), count);
        for (size_t i = 0; i < once.size(); ++i) {
            const float gain = 1 / (1 + bend * std::norm(once[i]));
            once[i] *= gain * scale;
            twice[i] = gain * once[i];
        }
        fft.forward(once.data(), count);
        fft.forward(twice.data(), count);
        for_each_element([&](size_t element, size_t bin) {
            terms[0][element] = once[bin];
            terms[1][element] = twice[bin];
        });
    }
    return terms;
}

}  // namespace

double fit_amplifier(const std::vector<int64_t>& indices, size_t rows, size_t columns,
                     const Complex* symbols, const Complex* outputs, const float* precision,
                     Complex* distortion) {
    const size_t size = rows * columns;
    const auto [once, twice] = compressed(indices, rows, columns, symbols);
    Vector errors(outputs, outputs + size);
    adaptive::accumulate(-1, symbols, errors.data(), size);
    const std::array terms{symbols, once.data(), twice.data(), std::as_const(errors).data()};
    std::array<std::array<Exact, 4>, 4> gram{};
    Vector weighted(size);
    for (size_t i = 0; i < 4; ++i) {
        for (size_t k = 0; k < size; ++k) weighted[k] = precision[k] * terms[i][k];
        for (size_t j = 0; j < 4; ++j) gram[i][j] = adaptive::dot(weighted.data(), terms[j], size);
    }

    // The part that is proportional to the symbols belongs to the channel.
    std::array<Exact, 4> linear;
    for (size_t j = 0; j < 4; ++j) linear[j] = gram[0][j] / (gram[0][0].real() + 1e-20);
    for (size_t i = 1; i < 4; ++i) {
        for (size_t j = 1; j < 4; ++j) gram[i][j] -= gram[i][0] * linear[j];
    }
    const double loading = 1e-6 * std::abs(linear[1] * gram[1][1]) +
                           1e-7 * std::accumulate(precision, precision + size, 0.0) + 1e-20;
    gram[1][1] += loading;
    gram[2][2] += loading;
    const Exact determinant = gram[1][1] * gram[2][2] - gram[1][2] * gram[2][1];
    const Exact first = (gram[2][2] * gram[1][3] - gram[1][2] * gram[2][3]) / determinant;
    const Exact second = (gram[1][1] * gram[2][3] - gram[2][1] * gram[1][3]) / determinant;

    const std::array factors{-(linear[1] * first + linear[2] * second), first, second};
    std::fill_n(distortion, size, 0);
    for (size_t i = 0; i < 3; ++i) {
        adaptive::accumulate(Complex(factors[i]), terms[i], distortion, size);
    }
    return (gram[3][1] * first + gram[3][2] * second).real() / (gram[3][3].real() + 1e-20);
}

}  // namespace gr::jpdf::ofdm
