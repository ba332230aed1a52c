#include <gnuradio/jpdf/math/jacobi.h>

#include <algorithm>
#include <numeric>
#include <vector>

namespace gr::jpdf {
namespace {

using Exact = std::complex<double>;
constexpr int most_sweeps = 12;
constexpr double negligible = 1e-8;  // the squared correlation of two beams that count as apart

void rotate(Exact* one, Exact* other, size_t size, size_t stride, double cosine, Exact sine) {
    for (size_t k = 0; k < size * stride; k += stride) {
        const Exact before = one[k];
        one[k] = cosine * before - std::conj(sine) * other[k];
        other[k] = sine * before + cosine * other[k];
    }
}

// Turns each pair of coordinates so that their entry vanishes. Returns whether any needed it.
bool sweep(Exact* matrix, Exact* vectors, size_t size) {
    bool has_turned = false;
    for (size_t p = 0; p < size; ++p) {
        for (size_t q = p + 1; q < size; ++q) {
            const Exact entry = matrix[p * size + q];
            const double first = matrix[p * size + p].real(), second = matrix[q * size + q].real();
            if (!(std::norm(entry) > negligible * std::abs(first * second))) continue;
            const double half_gap = (second - first) / 2;
            const Exact tangent =
                entry / (half_gap + std::copysign(std::sqrt(half_gap * half_gap + std::norm(entry)),
                                                  half_gap));
            const double cosine = 1 / std::sqrt(1 + std::norm(tangent));
            rotate(matrix + p, matrix + q, size, size, cosine, cosine * tangent);
            rotate(matrix + p * size, matrix + q * size, size, 1, cosine,
                   cosine * std::conj(tangent));
            rotate(vectors + p * size, vectors + q * size, size, 1, cosine, cosine * tangent);
            has_turned = true;
        }
    }
    return has_turned;
}

}  // namespace

void whitening_beams(const Complex* matrix, size_t size, double floor, double* values,
                     Complex* beams) {
    std::vector<Exact> turned(size * size), vectors(size * size);
    for (size_t k = 0; k < size * size; ++k)
        turned[k] = is_finite(matrix[k]) ? matrix[k] : Complex(0);
    for (size_t k = 0; k < size; ++k) vectors[k * size + k] = 1;
    for (int done = 0; done < most_sweeps && sweep(turned.data(), vectors.data(), size);) ++done;

    const auto value = [&](size_t k) { return turned[k * size + k].real(); };
    std::vector<size_t> order(size);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](size_t a, size_t b) { return value(a) > value(b); });
    for (size_t k = 0; k < size; ++k) {
        values[k] = std::max(value(order[k]), floor * std::abs(value(order[0])) + 1e-30);
        const double scale = 1 / std::sqrt(values[k]);
        for (size_t a = 0; a < size; ++a)
            beams[k * size + a] = Complex(vectors[order[k] * size + a] * scale);
    }
}

}  // namespace gr::jpdf
