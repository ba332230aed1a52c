// SPDX-License-Identifier: GPL-3.0-or-later
// A blocked L D U factorisation without pivoting, and its triangular solves. The matrix is
// factorised from left to right, in panels of `lanes` columns.

#include "math/loaded_inverse.h"

#include <algorithm>
#include <array>

#include "math/flush_denormals.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "math/loaded_inverse.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "math/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

using Factors = LoadedInverse::Factors;

// Updates a panel x with the first `columns` columns, which are already factorised:
//   x[i] = x[i] - sum over k < min(i, columns) of (L D)[i][k] x[k]
// Rows i < columns belong to U, and are also divided by their pivots. Four rows are updated
// together.
void substitute(const Factors& f, size_t columns, Packs& x) {
    for (size_t i = 0; i < f.rows; i += 4) {
        const Complex* row = &f.values[i * f.stride];
        const auto at = [&](size_t r, size_t k)
                            HWY_ATTR { return splat_pack(row[r * f.stride + k]); };
        Pack a = x[i], b = x[i + 1], c = x[i + 2], d = x[i + 3];
        for (size_t k = 0; k < std::min(i, columns); ++k) {
            const Pack known = x[k];
            a = subtract_product(a, at(0, k), known);
            b = subtract_product(b, at(1, k), known);
            c = subtract_product(c, at(2, k), known);
            d = subtract_product(d, at(3, k), known);
        }
        const auto finish = [&](Pack sum, size_t r) HWY_ATTR {
            for (size_t k = i; k < std::min(i + r, columns); ++k) {
                sum = subtract_product(sum, at(r, k), x[k]);
            }
            x.set(i + r, i < columns ? times(sum, splat_pack(f.inverse_pivots[i + r])) : sum);
        };
        finish(a, 0);
        finish(b, 1);
        finish(c, 2);
        finish(d, 3);
    }
}

// Gaussian elimination within the panel that starts at column `first`.
void factor_panel(Factors& f, size_t first) {
    for (size_t k = first; k < std::min(first + lanes, f.rows); ++k) {
        Complex* pivot_row = &f.values[k * f.stride];
        // In double precision, because the pivot's square may overflow a float.
        const std::complex<double> pivot = pivot_row[k];
        f.inverse_pivots[k] = static_cast<Complex>(std::conj(pivot) / std::norm(pivot));
        std::array<Complex, lanes> rest{};
        for (size_t j = k + 1; j < first + lanes; ++j) {
            rest[j - first] = pivot_row[j] *= f.inverse_pivots[k];
        }
        const Vector low = load(rest.data()), high = load(&rest[width()]);
        for (Complex* row = pivot_row + f.stride; row < f.values.data() + f.values.size();
             row += f.stride) {
            const Vector real = splat(row[k].real()), imag = splat(row[k].imag());
            store(load(row + first) - real * low - imag * times_j(low), row + first);
            store(load(row + first + width()) - real * high - imag * times_j(high),
                  row + first + width());
        }
    }
}

void factor(Factors& f) {
    Packs panel(f.rows);
    for (size_t first = 0; first < f.rows; first += lanes) {
        panel.fill(&f.values[first], f.rows, f.stride);
        substitute(f, first, panel);
        for (size_t i = 0; i < f.rows; ++i) store(panel[i], &f.values[i * f.stride + first]);
        factor_panel(f, first);
    }
    // The lower triangle holds L D so far. Divide it by the pivots, and store the transpose.
    for (size_t i = 0; i < f.rows; ++i) {
        Complex* row = &f.values[i * f.stride];
        for (size_t k = 0; k < i; ++k) row[k] *= f.inverse_pivots[k];
        for (size_t k = 0; k < f.rows; ++k) f.transposed[k * f.stride + i] = row[k];
    }
}

// Solves a triangular system with a unit diagonal, in place. For each k in turn:
//   x[i] -= x[k] rows[k][i],   for i > k if `forwards`, and otherwise for i < k
// The entries within one vector depend on each other, and are solved first, in a register. All the
// other entries are then updated a whole vector at a time.
template <bool forwards>
HWY_INLINE void solve_triangular(const Factors& f, const Complex* rows, Complex* x) {
    constexpr size_t block = lanes / 2;
    const hn::RebindToSigned<Floats> lane_indices;
    for (size_t done = 0; done < f.rows; done += block) {
        const size_t first = forwards ? done : f.rows - block - done;
        const Complex* corner = rows + first * f.stride;
        Vector solved = load(x + first), real[block], imag[block];
#pragma GCC unroll 8
        for (size_t n = 0; n < block; ++n) {
            const size_t k = forwards ? n : block - 1 - n;
            const auto part = [&](size_t at) HWY_ATTR {
                return hn::TableLookupLanes(
                    solved,
                    hn::IndicesFromVec(Floats(), hn::Set(lane_indices, static_cast<int32_t>(at))));
            };
            real[k] = part(2 * k), imag[k] = part(2 * k + 1);
            const Vector whole = load(corner + k * f.stride + first);
            const Vector row = forwards ? hn::IfThenZeroElse(hn::FirstN(Floats(), 2 * k + 2), whole)
                                        : hn::IfThenElseZero(hn::FirstN(Floats(), 2 * k), whole);
            solved = solved - real[k] * row - imag[k] * times_j(row);
        }
        store(solved, x + first);
        for (size_t away = block; done + away < f.rows; away += block) {
            const size_t at = forwards ? first + away : first - away;
            Vector by_real = load(x + at), by_imag = splat(0);
#pragma GCC unroll 8
            for (size_t k = 0; k < block; ++k) {
                const Vector row = in_register(load(corner + k * f.stride + at));
                by_real = hn::NegMulAdd(real[k], row, by_real);
                by_imag = hn::NegMulAdd(imag[k], row, by_imag);
            }
            store(by_real + times_j(by_imag), x + at);
        }
    }
}

// result = U^-1 D^-1 L^-1 vector. For the adjoint, A^-H v = conj(A^-T conj(v)).
void solve(const Factors& f, size_t size, const Complex* vector, bool adjoint, Complex* result) {
    thread_local AlignedVector scratch;
    scratch.assign(f.stride, 0);
    Complex* x = scratch.data();
    const float sign = adjoint ? -1 : 1;
    const Complex* rows = adjoint ? f.values.data() : f.transposed.data();
    for (size_t i = 0; i < size; ++i) x[i] = {vector[i].real(), sign * vector[i].imag()};
    solve_triangular<true>(f, rows, x);
    for (size_t i = 0; i < size; i += lanes)
        store(times(load_pack(x + i), load_pack(&f.inverse_pivots[i])), x + i);
    solve_triangular<false>(f, rows, x);
    for (size_t i = 0; i < size; ++i) result[i] = {x[i].real(), sign * x[i].imag()};
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#include <stdexcept>

namespace gr::jpdf {

HWY_EXPORT(factor);
HWY_EXPORT(solve);

LoadedInverse::LoadedInverse(const Complex* gram, const float* loading, size_t size)
    : loading_(loading, loading + size) {
    if (size == 0) throw std::invalid_argument("the matrix is empty");
    // The stride is an odd multiple of 8, so that a column's entries fall in different cache sets.
    const size_t rows = round_up(size, 8), stride = round_up(size, 16) + 8;
    factors_ = {rows, stride, AlignedVector(rows * stride), UnfilledVector(rows * stride),
                AlignedVector(stride)};
    for (size_t i = 0; i < rows; ++i) {
        Complex* row = &factors_.values[i * stride];
        if (i < size) std::copy_n(gram + i * size, size, row);
        row[i] = i < size ? Complex(row[i].real(), loading[i]) : 1;
    }
    [[maybe_unused]] const FlushDenormals flush{};
    HWY_DYNAMIC_DISPATCH(factor)(factors_);
}

LoadedInverse::~LoadedInverse() = default;

void LoadedInverse::apply(const Complex* vector, bool adjoint, Complex* result) const {
    [[maybe_unused]] const FlushDenormals flush{};
    HWY_DYNAMIC_DISPATCH(solve)(factors_, size(), vector, adjoint, result);
}

}  // namespace gr::jpdf
#endif
