// SPDX-License-Identifier: GPL-3.0-or-later
// Designs, scores and applies the antenna filters, compiled for each SIMD target. Each lane solves
// the small linear system of its own subcarrier.
#include "ofdm/filters.h"

#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ofdm/filters.cc"
#include <hwy/foreach_target.h>
// These must follow foreach_target.h.
#include "math/lanes-inl.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

using ofdm::triangle;

// A loading, as a fraction of each diagonal entry, that keeps a matrix positive definite in spite
// of single-precision rounding.
constexpr float rounding_loading = 2e-6F;
// Below this gain through its filter, a user is not received at all, and its output is zero.
constexpr float min_user_gain = 1e-6F;
// The floor on an output's error variance (-60 dB), which keeps its precision finite.
constexpr float min_error_variance = 1e-6F;

// Factorises matrix + loading I = L L^H in place. The diagonal of L is stored as its reciprocal.
HWY_INLINE void cholesky_per_lane(Packs& matrix, size_t size, float loading) {
    for (size_t i = 0; i < size; ++i) {
        const size_t row = triangle(i);
        const Vector diagonal_loading =
            hn::MulAdd(hn::Abs(matrix[row + i].real), splat(rounding_loading), splat(loading));
        Vector pivot = matrix[row + i].real + diagonal_loading;
        for (size_t j = 0; j < i; ++j) {
            Pack remainder = matrix[row + j];
            for (size_t k = 0; k < j; ++k) {
                remainder =
                    subtract_product(remainder, matrix[row + k], conj(matrix[triangle(j) + k]));
            }
            remainder = times(remainder, matrix[triangle(j) + j].real);
            matrix.set(row + j, remainder);
            pivot = pivot - norm(remainder);
        }
        matrix.set(row + i, real_pack(splat(1) / hn::Sqrt(hn::Max(pivot, diagonal_loading))));
    }
}

// Replaces x by (L L^H)^-1 x, by forward and then backward substitution.
HWY_INLINE void solve_cholesky_per_lane(const Packs& factor, size_t size, Packs& x) {
    for (size_t j = 0; j < size; ++j) {
        const Pack solved = times(x[j], factor[triangle(j) + j].real);
        x.set(j, solved);
        for (size_t i = j + 1; i < size; ++i) {
            x.set(i, subtract_product(x[i], factor[triangle(i) + j], solved));
        }
    }
    for (size_t j = size; j-- > 0;) {
        const Pack solved = times(x[j], factor[triangle(j) + j].real);
        x.set(j, solved);
        for (size_t i = 0; i < j; ++i) {
            x.set(i, subtract_product(x[i], conj(factor[triangle(j) + i]), solved));
        }
    }
}

void solve_filters(const ofdm::Dimensions& sizes, const Complex* covariance, float loading,
                   const Complex* channel, Complex* filters) {
    const size_t antennas = sizes.antennas;
    const size_t columns = sizes.columns;
    Packs factor(triangle(antennas));
    Packs filter(antennas);
    for (size_t c = 0; c < columns; c += lanes) {
        factor.fill(covariance + c, triangle(antennas), columns);
        cholesky_per_lane(factor, antennas, loading);
        for (size_t u = 0; u < sizes.users; ++u) {
            const size_t at = u * antennas * columns + c;
            filter.fill(channel + at, antennas, columns);
            solve_cholesky_per_lane(factor, antennas, filter);
            for (size_t a = 0; a < antennas; ++a) store(filter[a], filters + at + a * columns);
        }
    }
}

void multiply_per_subcarrier(const ofdm::Dimensions& sizes, const Complex* matrices,
                             const Complex* vectors, Complex* products) {
    const size_t antennas = sizes.antennas;
    const size_t columns = sizes.columns;
    Packs matrix(antennas * antennas);
    Packs vector(antennas);
    for (size_t c = 0; c < columns; c += lanes) {
        matrix.fill(matrices + c, antennas * antennas, columns);
        for (size_t at = c; at < sizes.users * antennas * columns; at += antennas * columns) {
            vector.fill(vectors + at, antennas, columns);
            for (size_t a = 0; a < antennas; ++a) {
                Pack sum = zero_pack();
                for (size_t b = 0; b < antennas; ++b) {
                    sum = add_product(sum, matrix[b * antennas + a], vector[b]);
                }
                store(sum, products + at + a * columns);
            }
        }
    }
}

// For a filter w, a channel h and the scatter S of n elements, the error power at unit gain is w^H
// S w / (n (w^H h)^2). If w = R^-1 h with the true covariance R, that power is 1 / (w^H h).
void score_filters(const ofdm::Dimensions& sizes, const Complex* filters, const Complex* channel,
                   const Complex* scatter, const float* count, ofdm::FilterScore& sums) {
    const size_t antennas = sizes.antennas;
    const size_t columns = sizes.columns;
    Packs matrix(triangle(antennas));
    Packs filter(antennas);
    for (size_t c = 0; c < columns; c += lanes) {
        matrix.fill(scatter + c, triangle(antennas), columns);
        const Vector elements = load(count + c);
        for (size_t u = 0; u < sizes.users; ++u) {
            const size_t at = u * antennas * columns + c;
            filter.fill(filters + at, antennas, columns);
            Vector gain = splat(0);   // w^H h
            Vector power = splat(0);  // w^H S w
            Vector diagonal_power = splat(0);
            for (size_t a = 0; a < antennas; ++a) {
                gain = gain + times(conj(filter[a]), load_pack(channel + at + a * columns)).real;
                Pack lower_sum = zero_pack();
                for (size_t b = 0; b < a; ++b) {
                    lower_sum = add_product(lower_sum, matrix[triangle(a) + b], filter[b]);
                }
                power = hn::MulAdd(times(conj(filter[a]), lower_sum).real, splat(2), power);
                diagonal_power =
                    hn::MulAdd(norm(filter[a]), matrix[triangle(a) + a].real, diagonal_power);
            }
            power = hn::Max(power + diagonal_power, diagonal_power * splat(rounding_loading / 8));
            const auto is_usable =
                hn::And(hn::Gt(gain, splat(1e-15F)), hn::Gt(elements, splat(1e-3F)));
            const Vector error_ratio = power / gain;
            const Vector error =
                hn::IfThenElse(is_usable, error_ratio / (gain * elements), splat(1));
            sums.log_error += total(elements * hn::Log(Floats(), error + splat(1e-9F)));
            sums.error_ratio += total(hn::IfThenElseZero(is_usable, error_ratio));
            sums.count += total(hn::IfThenElseZero(is_usable, elements));
        }
    }
}

// Gauss-Jordan inversion in place, for the matrix I + G V below. That matrix is similar to a
// positive definite one, so it needs no pivoting.
HWY_INLINE void invert_per_lane(Packs& matrix, size_t size) {
    for (size_t k = 0; k < size; ++k) {
        const Vector scale = splat(1) / hn::Max(matrix[k * size + k].real, splat(1));
        matrix.set(k * size + k, real_pack(splat(1)));
        for (size_t j = 0; j < size; ++j)
            matrix.set(k * size + j, times(matrix[k * size + j], scale));
        for (size_t i = 0; i < size; ++i) {
            if (i == k) continue;
            const Pack factor = matrix[i * size + k];
            matrix.set(i * size + k, zero_pack());
            for (size_t j = 0; j < size; ++j) {
                matrix.set(i * size + j,
                           subtract_product(matrix[i * size + j], factor, matrix[k * size + j]));
            }
        }
    }
}

// Let W be the filters, H the channel, m the prior means, and V the diagonal matrix of the prior
// variances. With G = W^H H and F = (I + G V)^-1,
//
//     output = m + F (W^H y - G m) / diag(F G),    error variance = diag(F) / diag(F G).
//
// A user's own prior cancels out of both. The matrix that is inverted per element is only users x
// users.
//
// `Users` is 0 for any number of users. A small fixed number lets the compiler unroll the algebra.
template <size_t Users>
void equalise_for(const ofdm::Dimensions& sizes, size_t first, size_t last, const Complex* samples,
                  const float* weights, const Complex* filters, const Complex* channel,
                  const ofdm::SoftDecisions& prior, Complex* outputs, float* precisions) {
    const size_t users = Users > 0 ? Users : sizes.users;
    const size_t antennas = sizes.antennas;
    const size_t columns = sizes.columns;
    Packs filter_taps(users * antennas);
    Packs channel_taps(users * antennas);
    Packs gram(users * users);
    Packs inverse(users * users);
    Packs sample(antennas);
    Packs means(users);
    Packs innovation(users);
    for (size_t c = 0; c < columns; c += lanes) {
        filter_taps.fill(filters + c, users * antennas, columns);
        channel_taps.fill(channel + c, users * antennas, columns);
        for (size_t i = 0; i < users * users; ++i) {
            gram.set(i, correlate(channel_taps, i % users * antennas, filter_taps,
                                  i / users * antennas, antennas));
        }
        for (size_t row = first; row < last; ++row) {
            const size_t at = row * columns + c;
            const size_t per_user = sizes.rows * columns;
            sample.fill(samples + row * antennas * columns + c, antennas, columns);
            means.fill(prior.mean + at, users, per_user);
            for (size_t u = 0; u < users; ++u) {
                Pack remainder = correlate(sample, 0, filter_taps, u * antennas, antennas);
                for (size_t v = 0; v < users; ++v) {
                    remainder = subtract_product(remainder, gram[u * users + v], means[v]);
                    const Pack entry =
                        times(gram[u * users + v], load(prior.variance + v * per_user + at));
                    inverse.set(u * users + v,
                                u == v
                                    ? real_pack(entry.real * splat(1 + rounding_loading) + splat(1))
                                    : entry);
                }
                innovation.set(u, remainder);
            }
            invert_per_lane(inverse, users);
            for (size_t u = 0; u < users; ++u) {
                Pack step = zero_pack();
                Pack gain = zero_pack();
                for (size_t v = 0; v < users; ++v) {
                    step = add_product(step, inverse[u * users + v], innovation[v]);
                    gain = add_product(gain, inverse[u * users + v], gram[v * users + u]);
                }
                const auto is_received = hn::Gt(gain.real, splat(min_user_gain));
                const Vector scale = splat(1) / gain.real;
                const Pack output = plus(means[u], times(step, scale));
                store(Pack{hn::IfThenElseZero(is_received, output.real),
                           hn::IfThenElseZero(is_received, output.imag)},
                      outputs + u * per_user + at);
                const Vector error = hn::IfThenElse(
                    is_received, inverse[u * users + u].real * scale, splat(1 / min_user_gain));
                store(load(weights + at) / hn::Max(error, splat(min_error_variance)),
                      precisions + u * per_user + at);
            }
        }
    }
}

void equalise(const ofdm::Dimensions& sizes, size_t first, size_t last, const Complex* samples,
              const float* weights, const Complex* filters, const Complex* channel,
              const ofdm::SoftDecisions& prior, Complex* outputs, float* precisions) {
    constexpr std::array kernels{equalise_for<0>, equalise_for<1>, equalise_for<2>};
    kernels[sizes.users < kernels.size() ? sizes.users : 0](
        sizes, first, last, samples, weights, filters, channel, prior, outputs, precisions);
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(solve_filters);
HWY_EXPORT(multiply_per_subcarrier);
HWY_EXPORT(score_filters);
HWY_EXPORT(equalise);

void ofdm::solve_filters(const Dimensions& sizes, const Complex* covariance, float loading,
                         const Complex* channel, Complex* filters) {
    HWY_DYNAMIC_DISPATCH(solve_filters)(sizes, covariance, loading, channel, filters);
}

void ofdm::multiply_per_subcarrier(const Dimensions& sizes, const Complex* matrices,
                                   const Complex* vectors, Complex* products) {
    HWY_DYNAMIC_DISPATCH(multiply_per_subcarrier)(sizes, matrices, vectors, products);
}

void ofdm::score_filters(const Dimensions& sizes, const Complex* filters, const Complex* channel,
                         const Complex* scatter, const float* count, FilterScore& total) {
    HWY_DYNAMIC_DISPATCH(score_filters)(sizes, filters, channel, scatter, count, total);
}

void ofdm::equalise(const Dimensions& sizes, size_t first, size_t last, const Complex* samples,
                    const float* weights, const Complex* filters, const Complex* channel,
                    const SoftDecisions& prior, Complex* outputs, float* precisions) {
    HWY_DYNAMIC_DISPATCH(equalise)
    (sizes, first, last, samples, weights, filters, channel, prior, outputs, precisions);
}

}  // namespace gr::jpdf
#endif
