#include <gnuradio/jpdf/math/loaded_inverse.h>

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

// L, U or a transpose of one, turned so that it is a lower triangle.
struct Triangle {
    const Complex* corner;
    ptrdiff_t down;
    ptrdiff_t across;
    const Complex* inverse_pivots;  // null where the diagonal is ones
    bool backwards;
};

// x[i] = (x[i] - sum of triangle[i][k] * x[k] over k < min(i, columns)) / pivot i
void substitute(const Triangle& triangle, size_t rows, size_t columns, Packs& x) {
    const auto place = [&](size_t i) { return triangle.backwards ? rows - 1 - i : i; };
    const ptrdiff_t down = triangle.down;
    for (size_t i = 0; i < rows; i += 4) {
        const Complex* row = triangle.corner + static_cast<ptrdiff_t>(i) * down;
        const auto at = [&](ptrdiff_t r, size_t k) HWY_ATTR {
            return splat_pack(row[r * down + static_cast<ptrdiff_t>(k) * triangle.across]);
        };
        Pack a = x[place(i)], b = x[place(i + 1)], c = x[place(i + 2)], d = x[place(i + 3)];
        for (size_t k = 0; k < std::min(i, columns); ++k) {
            const Pack known = x[place(k)];
            a = subtract_product(a, at(0, k), known);
            b = subtract_product(b, at(1, k), known);
            c = subtract_product(c, at(2, k), known);
            d = subtract_product(d, at(3, k), known);
        }
        const auto finish = [&](Pack sum, ptrdiff_t r) HWY_ATTR {
            for (size_t k = i; k < std::min(i + r, columns); ++k) {
                sum = subtract_product(sum, at(r, k), x[place(k)]);
            }
            const Complex* pivots = triangle.inverse_pivots;
            if (pivots != nullptr) sum = times(sum, splat_pack(pivots[place(i + r)]));
            x.set(place(i + r), sum);
        };
        finish(a, 0);
        finish(b, 1);
        finish(c, 2);
        finish(d, 3);
    }
}

// Plain elimination within the `lanes` columns from `first`.
void factor_panel(Factors& f, size_t first) {
    for (size_t k = first; k < std::min(first + lanes, f.rows); ++k) {
        const Complex* pivot_row = &f.values[k * f.stride];
        const std::complex<double> pivot = pivot_row[k];  // its square may not fit a float
        const auto inverse = static_cast<Complex>(std::conj(pivot) / std::norm(pivot));
        f.inverse_pivots[k] = inverse;
        std::array<Complex, lanes> rest{};
        std::copy(pivot_row + k + 1, pivot_row + first + lanes, rest.begin() + (k + 1 - first));
        for (size_t i = k + 1; i < f.rows; ++i) {
            Complex* row = &f.values[i * f.stride];
            const Complex factor = row[k] * inverse;
            add_scaled(-factor, rest.data(), row + first, lanes);
            row[k] = factor;
        }
    }
}

void factor(Factors& f) {
    const Triangle lower{f.values.data(), static_cast<ptrdiff_t>(f.stride), 1, nullptr, false};
    Packs panel(f.rows);
    for (size_t first = 0; first < f.rows; first += lanes) {
        panel.fill(&f.values[first], f.rows, f.stride);
        substitute(lower, f.rows, first, panel);
        for (size_t i = 0; i < f.rows; ++i) store(panel[i], &f.values[i * f.stride + first]);
        factor_panel(f, first);
    }
}

// Solves the lower or the upper triangle for conj(x), in blocks of a vector's width. Only within a
// block must one entry wait for another. `transposed` runs along the rows as if they were columns.
template <bool upper, bool transposed>
HWY_INLINE void sweep(const Factors& f, size_t size, Complex* x) {
    constexpr bool forwards = upper == transposed;
    const size_t blocks = (size + width() - 1) / width();
    for (size_t b = 0; b < blocks; ++b) {
        const size_t first = (forwards ? b : blocks - 1 - b) * width();
        const size_t stop = std::min(first + width(), size);
        const size_t from = upper ? first + width() : 0;
        const size_t count = upper ? blocks * width() - from : first;
        const auto row = [&](size_t i) { return &f.values[i * f.stride]; };
        for (size_t i = first; i < stop && !transposed; ++i) {
            x[i] -= inner(row(i) + from, x + from, count);
        }
        for (size_t n = 0; n < stop - first; ++n) {
            const size_t i = forwards ? first + n : stop - 1 - n;
            if (upper) x[i] *= transposed ? f.inverse_pivots[i] : std::conj(f.inverse_pivots[i]);
            const Complex solved = x[i];
            for (size_t k = forwards ? i + 1 : first; k < (forwards ? stop : i); ++k) {
                x[k] -= solved * (transposed ? row(i)[k] : std::conj(row(k)[i]));
            }
        }
        for (size_t i = first; i < stop && transposed; ++i) {
            add_scaled(-x[i], row(i) + from, x + from, count);
        }
    }
}

// One vector would fill only one lane, so this runs along the factors' rows, on its conjugate.
void solve_one(const Factors& f, size_t size, const Complex* vector, bool adjoint,
               Complex* result) {
    const auto conjugated = [](Complex z) { return std::conj(z); };
    AlignedVector x(f.stride);
    std::transform(vector, vector + size, x.begin(), conjugated);
    if (adjoint) {
        sweep<true, true>(f, size, x.data());
        sweep<false, true>(f, size, x.data());
    } else {
        sweep<false, false>(f, size, x.data());
        sweep<true, false>(f, size, x.data());
    }
    std::transform(x.data(), x.data() + size, result, conjugated);
}

// Each lane solves for one vector. The adjoint is the transpose between two conjugations.
void solve(const Factors& f, size_t size, const Complex* vectors, size_t count, bool adjoint,
           Complex* results) {
    if (count == 1) return solve_one(f, size, vectors, adjoint, results);
    const auto stride = static_cast<ptrdiff_t>(f.stride);
    const ptrdiff_t down = adjoint ? 1 : stride, across = adjoint ? stride : 1;
    const Complex* pivots = f.inverse_pivots.data();
    const Triangle first{f.values.data(), down, across, adjoint ? pivots : nullptr, false};
    const Triangle second{&f.values[(f.rows - 1) * (f.stride + 1)], -down, -across,
                          adjoint ? nullptr : pivots, true};
    Packs x(f.rows);
    AlignedVector staged(f.rows * lanes);
    const auto turned = [=](Complex z) { return adjoint ? std::conj(z) : z; };
    for (size_t done = 0; done < count; done += lanes) {
        const size_t taken = std::min(lanes, count - done);
        for (size_t v = 0; v < taken; ++v) {
            const Complex* vector = vectors + (done + v) * size;
            for (size_t i = 0; i < size; ++i) staged[i * lanes + v] = turned(vector[i]);
        }
        x.fill(staged.data(), f.rows, lanes);
        substitute(first, f.rows, f.rows, x);
        substitute(second, f.rows, f.rows, x);
        for (size_t i = 0; i < size; ++i) store(x[i], &staged[i * lanes]);
        for (size_t v = 0; v < taken; ++v) {
            Complex* result = results + (done + v) * size;
            for (size_t i = 0; i < size; ++i) result[i] = turned(staged[i * lanes + v]);
        }
    }
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#include <stdexcept>

namespace gr::jpdf {

HWY_EXPORT(factor);
HWY_EXPORT(solve);

LoadedInverse::LoadedInverse(const Complex* gram, const float* loading, size_t size)
    : size_(size), loading_(loading, loading + size) {
    if (size == 0) throw std::invalid_argument("the matrix is empty");
    // The odd half keeps a column's entries out of each other's cache sets.
    const size_t rows = (size + 3) / 4 * 4, stride = (size + 15) / 16 * 16 + 8;
    factors_ = {rows, stride, AlignedVector(rows * stride), AlignedVector(rows)};
    for (size_t i = 0; i < rows; ++i) {
        Complex* row = &factors_.values[i * stride];
        if (i < size) std::copy_n(gram + i * size, size, row);
        row[i] = i < size ? Complex(row[i].real(), loading[i]) : 1;
    }
    [[maybe_unused]] const FlushDenormals flush{};
    HWY_DYNAMIC_DISPATCH(factor)(factors_);
}

LoadedInverse::~LoadedInverse() = default;

void LoadedInverse::apply(const Complex* vectors, size_t count, bool adjoint,
                          Complex* results) const {
    [[maybe_unused]] const FlushDenormals flush{};
    HWY_DYNAMIC_DISPATCH(solve)(factors_, size_, vectors, count, adjoint, results);
}

}  // namespace gr::jpdf
#endif
