// SPDX-License-Identifier: GPL-3.0-or-later
// The cyclic Jacobi eigenvalue algorithm for Hermitian matrices, and the call to LAPACK.

#include "math/eigensolver.h"

#include <algorithm>
#include <numeric>

namespace gr::jpdf {
namespace {

using ComplexDouble = Eigensolver::ComplexDouble;
// Antennas. Above this number LAPACK is faster.
constexpr size_t max_jacobi_size = 8;
// Relative to the largest eigenvalue. The covariance's single-precision sums resolve no less.
constexpr double min_relative_eigenvalue = 1e-7;
// A bound on the work, in case the rotations do not converge.
constexpr int max_sweeps = 12;
// The squared correlation coefficient below which two beams count as uncorrelated.
constexpr double negligible_correlation = 1e-8;

// Applies a plane rotation to two rows or columns, whose entries are `stride` apart.
void rotate(ComplexDouble* first_line, ComplexDouble* second_line, size_t size, size_t stride,
            double cosine, ComplexDouble sine) {
    for (size_t k = 0; k < size * stride; k += stride) {
        const ComplexDouble before = first_line[k];
        first_line[k] = cosine * before - std::conj(sine) * second_line[k];
        second_line[k] = sine * before + cosine * second_line[k];
    }
}

// One Jacobi sweep: rotates each pair of coordinates (p, q) so that matrix[p][q] becomes zero, and
// applies the same rotation to `vectors`. Returns whether any pair needed a rotation.
bool sweep(ComplexDouble* matrix, ComplexDouble* vectors, size_t size) {
    bool has_rotated = false;
    for (size_t p = 0; p < size; ++p) {
        for (size_t q = p + 1; q < size; ++q) {
            const ComplexDouble entry = matrix[p * size + q];
            const double first = matrix[p * size + p].real(), second = matrix[q * size + q].real();
            if (!(std::norm(entry) > negligible_correlation * std::abs(first * second))) continue;
            const double half_gap = (second - first) / 2;
            const ComplexDouble tangent =
                entry / (half_gap + std::copysign(std::sqrt(half_gap * half_gap + std::norm(entry)),
                                                  half_gap));
            const double cosine = 1 / std::sqrt(1 + std::norm(tangent));
            rotate(matrix + p, matrix + q, size, size, cosine, cosine * tangent);
            rotate(matrix + p * size, matrix + q * size, size, 1, cosine,
                   cosine * std::conj(tangent));
            rotate(vectors + p * size, vectors + q * size, size, 1, cosine, cosine * tangent);
            has_rotated = true;
        }
    }
    return has_rotated;
}

// This function and the next replace the matrix by its eigenvectors, as rows, and return the
// eigenvalues.
std::vector<double> by_rotations(std::vector<ComplexDouble>& matrix, size_t size) {
    std::vector<ComplexDouble> vectors(size * size);
    for (size_t k = 0; k < size; ++k) vectors[k * size + k] = 1;
    for (int done = 0; done < max_sweeps && sweep(matrix.data(), vectors.data(), size);) ++done;
    std::vector<double> values(size);
    for (size_t k = 0; k < size; ++k) values[k] = matrix[k * size + k].real();
    matrix = std::move(vectors);
    return values;
}

std::vector<double> by_lapack(Eigensolver::Zheevd zheevd, std::vector<ComplexDouble>& matrix,
                              size_t size) {
    for (ComplexDouble& entry : matrix) entry = std::conj(entry);  // LAPACK reads by columns
    int n = static_cast<int>(size), info = 0;
    int work_size = n * (n + 2), reals_size = 1 + 5 * n + 2 * n * n, integers_size = 3 + 5 * n;
    std::vector<ComplexDouble> work(work_size);
    std::vector<double> values(size), reals(reals_size);
    std::vector<int> integers(integers_size);
    zheevd("V", "U", &n, matrix.data(), &n, values.data(), work.data(), &work_size, reals.data(),
           &reals_size, integers.data(), &integers_size, &info);
    return values;
}

}  // namespace

Beams Eigensolver::beams(const Complex* covariance, size_t size) const {
    std::vector<ComplexDouble> vectors(size * size);
    for (size_t k = 0; k < size * size; ++k)
        vectors[k] = is_finite(covariance[k]) ? covariance[k] : Complex(0);
    const std::vector<double> values =
        size <= max_jacobi_size ? by_rotations(vectors, size) : by_lapack(zheevd_, vectors, size);

    std::vector<size_t> order(size);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](size_t a, size_t b) { return values[a] > values[b]; });
    Beams beams{std::vector<double>(size), std::vector<Complex>(size * size)};
    for (size_t k = 0; k < size; ++k) {
        beams.powers[k] = std::max(values[order[k]],
                                   min_relative_eigenvalue * std::abs(values[order[0]]) + 1e-30);
        const double scale = 1 / std::sqrt(beams.powers[k]);
        for (size_t a = 0; a < size; ++a)
            beams.weights[k * size + a] = Complex(vectors[order[k] * size + a] * scale);
    }
    return beams;
}

}  // namespace gr::jpdf
