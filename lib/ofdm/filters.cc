// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/array.h"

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

constexpr float rounding = 2e-6F;    // of a covariance's diagonal: a loading that keeps it definite
constexpr float least_gain = 1e-6F;  // below this a user is not heard, and its output is zero
constexpr float least_error = 1e-6F;  // of an output

// Cholesky, in place. The diagonal is left as its reciprocal.
HWY_INLINE void factorise(Packs& matrix, size_t size, float loading) {
    for (size_t i = 0; i < size; ++i) {
        const size_t row = triangle(i);
        const Vector least =
            hn::MulAdd(hn::Abs(matrix[row + i].real), splat(rounding), splat(loading));
        Vector pivot = matrix[row + i].real + least;
        for (size_t j = 0; j < i; ++j) {
            Pack rest = matrix[row + j];
            for (size_t k = 0; k < j; ++k) {
                rest = subtract_product(rest, matrix[row + k], conj(matrix[triangle(j) + k]));
            }
            rest = times(rest, matrix[triangle(j) + j].real);
            matrix.set(row + j, rest);
            pivot = pivot - norm(rest);
        }
        matrix.set(row + i, real_pack(splat(1) / hn::Sqrt(hn::Max(pivot, least))));
    }
}

HWY_INLINE void substitute(const Packs& factor, size_t size, Packs& x) {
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

void solve(const ofdm::Sizes& sizes, const Complex* covariance, float loading,
           const Complex* channel, Complex* filters) {
    const size_t antennas = sizes.antennas;
    const size_t columns = sizes.columns;
    Packs factor(triangle(antennas));
    Packs filter(antennas);
    for (size_t c = 0; c < columns; c += lanes) {
        factor.fill(covariance + c, triangle(antennas), columns);
        factorise(factor, antennas, loading);
        for (size_t u = 0; u < sizes.users; ++u) {
            const size_t at = u * antennas * columns + c;
            filter.fill(channel + at, antennas, columns);
            substitute(factor, antennas, filter);
            for (size_t a = 0; a < antennas; ++a) store(filter[a], filters + at + a * columns);
        }
    }
}

void multiply(const ofdm::Sizes& sizes, const Complex* matrices, const Complex* vectors,
              Complex* products) {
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

void appraise(const ofdm::Sizes& sizes, const Complex* filters, const Complex* channel,
              const Complex* scatter, const float* count, ofdm::Appraisal& sums) {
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
            Vector uncancelled = splat(0);
            for (size_t a = 0; a < antennas; ++a) {
                gain = gain + times(conj(filter[a]), load_pack(channel + at + a * columns)).real;
                Pack left = zero_pack();
                for (size_t b = 0; b < a; ++b) {
                    left = add_product(left, matrix[triangle(a) + b], filter[b]);
                }
                power = hn::MulAdd(times(conj(filter[a]), left).real, splat(2), power);
                uncancelled =
                    hn::MulAdd(norm(filter[a]), matrix[triangle(a) + a].real, uncancelled);
            }
            power = hn::Max(power + uncancelled, uncancelled * splat(rounding / 8));
            const auto counts =
                hn::And(hn::Gt(gain, splat(1e-15F)), hn::Gt(elements, splat(1e-3F)));
            const Vector excess = power / gain;
            const Vector error = hn::IfThenElse(counts, excess / (gain * elements), splat(1));
            sums.log_error += total(elements * hn::Log(Floats(), error + splat(1e-9F)));
            sums.excess += total(hn::IfThenElseZero(counts, excess));
            sums.count += total(hn::IfThenElseZero(counts, elements));
        }
    }
}

// Gauss-Jordan, in place. I + G V is similar to a definite matrix, so it needs no pivoting.
HWY_INLINE void invert(Packs& matrix, size_t size) {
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

// With G = W^H H, the prior's mean m and precisions V, and F = (I + G V)^-1:
// output = m + F (W^H y - G m) / diag(F G), and its error variance is diag(F) / diag(F G).
// `Users` is 0 for any number. Knowing a small one lets the compiler unroll the algebra.
template <size_t Users>
void equalise_for(const ofdm::Sizes& sizes, size_t first, size_t last, const Complex* samples,
                  const float* weights, const Complex* filters, const Complex* channel,
                  const ofdm::SoftDecisions& prior, Complex* outputs, float* precisions) {
    const size_t users = Users > 0 ? Users : sizes.users;
    const size_t antennas = sizes.antennas;
    const size_t columns = sizes.columns;
    Packs beams(users * antennas);
    Packs gains(users * antennas);
    Packs gram(users * users);
    Packs inverse(users * users);
    Packs sample(antennas);
    Packs means(users);
    Packs surprise(users);
    for (size_t c = 0; c < columns; c += lanes) {
        beams.fill(filters + c, users * antennas, columns);
        gains.fill(channel + c, users * antennas, columns);
        for (size_t i = 0; i < users * users; ++i) {
            gram.set(i,
                     correlate(gains, i % users * antennas, beams, i / users * antennas, antennas));
        }
        for (size_t row = first; row < last; ++row) {
            const size_t at = row * columns + c;
            const size_t per_user = sizes.rows * columns;
            sample.fill(samples + row * antennas * columns + c, antennas, columns);
            means.fill(prior.mean + at, users, per_user);
            for (size_t u = 0; u < users; ++u) {
                Pack rest = correlate(sample, 0, beams, u * antennas, antennas);
                for (size_t v = 0; v < users; ++v) {
                    rest = subtract_product(rest, gram[u * users + v], means[v]);
                    const Pack entry =
                        times(gram[u * users + v], load(prior.variance + v * per_user + at));
                    inverse.set(
                        u * users + v,
                        u == v ? real_pack(entry.real * splat(1 + rounding) + splat(1)) : entry);
                }
                surprise.set(u, rest);
            }
            invert(inverse, users);
            for (size_t u = 0; u < users; ++u) {
                Pack step = zero_pack();
                Pack gain = zero_pack();
                for (size_t v = 0; v < users; ++v) {
                    step = add_product(step, inverse[u * users + v], surprise[v]);
                    gain = add_product(gain, inverse[u * users + v], gram[v * users + u]);
                }
                const auto is_heard = hn::Gt(gain.real, splat(least_gain));
                const Vector scale = splat(1) / gain.real;
                const Pack output = plus(means[u], times(step, scale));
                store(Pack{hn::IfThenElseZero(is_heard, output.real),
                           hn::IfThenElseZero(is_heard, output.imag)},
                      outputs + u * per_user + at);
                const Vector error = hn::IfThenElse(is_heard, inverse[u * users + u].real * scale,
                                                    splat(1 / least_gain));
                store(load(weights + at) / hn::Max(error, splat(least_error)),
                      precisions + u * per_user + at);
            }
        }
    }
}

void equalise(const ofdm::Sizes& sizes, size_t first, size_t last, const Complex* samples,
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

HWY_EXPORT(solve);
HWY_EXPORT(multiply);
HWY_EXPORT(appraise);
HWY_EXPORT(equalise);

void ofdm::solve(const Sizes& sizes, const Complex* covariance, float loading,
                 const Complex* channel, Complex* filters) {
    HWY_DYNAMIC_DISPATCH(solve)(sizes, covariance, loading, channel, filters);
}

void ofdm::multiply(const Sizes& sizes, const Complex* matrices, const Complex* vectors,
                    Complex* products) {
    HWY_DYNAMIC_DISPATCH(multiply)(sizes, matrices, vectors, products);
}

void ofdm::appraise(const Sizes& sizes, const Complex* filters, const Complex* channel,
                    const Complex* scatter, const float* count, Appraisal& total) {
    HWY_DYNAMIC_DISPATCH(appraise)(sizes, filters, channel, scatter, count, total);
}

void ofdm::equalise(const Sizes& sizes, size_t first, size_t last, const Complex* samples,
                    const float* weights, const Complex* filters, const Complex* channel,
                    const SoftDecisions& prior, Complex* outputs, float* precisions) {
    HWY_DYNAMIC_DISPATCH(equalise)
    (sizes, first, last, samples, weights, filters, channel, prior, outputs, precisions);
}

}  // namespace gr::jpdf
#endif
