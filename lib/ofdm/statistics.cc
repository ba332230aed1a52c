// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/array.h"

#include <algorithm>
#include <numeric>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ofdm/statistics.cc"
#include <hwy/foreach_target.h>
// This must follow foreach_target.h.
#include "math/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

using ofdm::triangle;

void gather(const ofdm::Sizes& sizes, size_t first, size_t last, const Complex* samples,
            const float* weights, const ofdm::SoftDecisions& sent, const Complex* channel,
            const ofdm::Sums& sums) {
    const size_t users = sizes.users;
    const size_t antennas = sizes.antennas;
    const size_t columns = sizes.columns;
    const size_t rows = last - first;
    Packs gains(users * antennas);
    Packs symbols(users * rows);  // these two carry the root of the weight
    Packs residuals(antennas * rows);
    Packs doubt(users);  // the sum of each user's variances
    for (size_t c = 0; c < columns; c += lanes) {
        gains.fill(channel + c, users * antennas, columns);
        for (size_t u = 0; u < users; ++u) doubt.set(u, zero_pack());
        Vector count = splat(0);
        for (size_t i = 0; i < rows; ++i) {
            const size_t row = first + i;
            const Vector weight = load(weights + row * columns + c);
            const Vector root = hn::Sqrt(weight);
            count = count + weight;
            for (size_t u = 0; u < users; ++u) {
                const size_t at = (u * sizes.rows + row) * columns + c;
                symbols.set(u * rows + i, times(load_pack(sent.mean + at), root));
                doubt.set(u, real_pack(doubt[u].real + weight * load(sent.variance + at)));
            }
            for (size_t a = 0; a < antennas; ++a) {
                Pack rest = times(load_pack(samples + (row * antennas + a) * columns + c), root);
                for (size_t u = 0; u < users; ++u) {
                    rest = subtract_product(rest, gains[u * antennas + a], symbols[u * rows + i]);
                }
                residuals.set(a * rows + i, rest);
            }
        }
        store(count, sums.count + c);
        for (size_t a = 0; a < antennas; ++a) {
            for (size_t b = 0; b <= a; ++b) {
                Pack sum = correlate(residuals, a * rows, residuals, b * rows, rows);
                for (size_t u = 0; u < users; ++u) {
                    sum = add_product(sum, times(gains[u * antennas + a], doubt[u].real),
                                      conj(gains[u * antennas + b]));
                }
                store(sum, sums.scatter + (triangle(a) + b) * columns + c);
            }
        }
        for (size_t u = 0; u < users; ++u) {
            for (size_t a = 0; a < antennas; ++a) {
                const Pack sum = correlate(residuals, a * rows, symbols, u * rows, rows);
                store(minus(sum, times(gains[u * antennas + a], doubt[u].real)),
                      sums.gradient + (u * antennas + a) * columns + c);
            }
            for (size_t v = 0; v < users; ++v) {
                const Pack sum = correlate(symbols, v * rows, symbols, u * rows, rows);
                store(u == v ? plus(sum, doubt[u]) : sum,
                      sums.gram + (u * users + v) * columns + c);
            }
        }
    }
}

// With g the gradient, G the Gram matrix and d the change: g' = g - G d, S' = S - d g^H - g' d^H.
void shift(const ofdm::Sizes& sizes, const Complex* change, const Complex* gram, Complex* scatter,
           Complex* gradient) {
    const size_t users = sizes.users;
    const size_t antennas = sizes.antennas;
    const size_t columns = sizes.columns;
    Packs steps(users * antennas);
    Packs before(users * antennas);
    Packs after(users * antennas);
    for (size_t c = 0; c < columns; c += lanes) {
        steps.fill(change + c, users * antennas, columns);
        before.fill(gradient + c, users * antennas, columns);
        for (size_t u = 0; u < users; ++u) {
            for (size_t a = 0; a < antennas; ++a) {
                Pack rest = before[u * antennas + a];
                for (size_t v = 0; v < users; ++v) {
                    const Pack overlap = load_pack(gram + (u * users + v) * columns + c);
                    rest = subtract_product(rest, overlap, steps[v * antennas + a]);
                }
                after.set(u * antennas + a, rest);
                store(rest, gradient + (u * antennas + a) * columns + c);
            }
        }
        for (size_t a = 0; a < antennas; ++a) {
            for (size_t b = 0; b <= a; ++b) {
                Complex* entry = scatter + (triangle(a) + b) * columns + c;
                Pack rest = load_pack(entry);
                for (size_t first = 0; first < users * antennas; first += antennas) {
                    rest = subtract_product(rest, steps[first + a], conj(before[first + b]));
                    rest = subtract_product(rest, after[first + a], conj(steps[first + b]));
                }
                store(a == b ? real_pack(hn::Max(rest.real, splat(0))) : rest, entry);
            }
        }
    }
}

size_t column_multiple() { return lanes; }

// Sums one line of cells over a neighbourhood. A cell is `Parts` floats.
template <size_t Parts>
class Pooler {
public:
    Pooler(size_t columns, size_t blocks, size_t block, const ofdm::Neighbourhood& reach)
        : size_(Parts * columns),
          is_whole_band_(reach.subcarriers >= columns),
          margin_(is_whole_band_ ? 0 : Parts * reach.subcarriers),
          first_(block - std::min(block, reach.blocks)),
          last_(block + std::min(blocks - 1 - block, reach.blocks)),
          left_out_(reach.with_own ? blocks : block),
          line_(size_ + 2 * margin_) {}

    // The line of each block lies `stride` floats after the last.
    void sum(const float* cells, size_t stride, float* out) {
        float* line = line_.data() + margin_;
        Vector band = splat(0);
        for (size_t i = 0; i < size_; i += lanes) {
            Vector others = splat(0);
            Vector own = splat(0);
            for (size_t block = first_; block <= last_; ++block) {
                const Vector cell = load(cells + block * stride + i);
                if (block == left_out_) {
                    own = cell;
                } else {
                    others = others + cell;
                }
            }
            store(is_whole_band_ ? own : others, out + i);
            store(others + own, line + i);
            band = band + others + own;
        }
        if (is_whole_band_) {
            const Vector zero = splat(0);
            band = Parts == 1 ? splat(total(band))
                              : hn::OddEven(splat(total(hn::OddEven(band, zero))),
                                            splat(total(hn::OddEven(zero, band))));
            for (size_t i = 0; i < size_; i += lanes) store(band - load(out + i), out + i);
            return;
        }
        for (size_t i = 0; i < size_; i += lanes) {
            Vector sum = load(out + i);
            for (size_t shift = Parts; shift <= margin_; shift += Parts) {
                sum = sum + (load(line + i - shift) + load(line + i + shift));
            }
            store(sum, out + i);
        }
    }

private:
    size_t size_;
    bool is_whole_band_;
    size_t margin_;
    size_t first_;
    size_t last_;
    size_t left_out_;
    std::vector<float> line_;
};

void pool(const ofdm::Sizes& sizes, size_t blocks, size_t block, const Complex* scatter,
          const float* counts, const ofdm::Neighbourhood& reach, Complex* covariance) {
    const size_t columns = sizes.columns;
    const size_t entries = triangle(sizes.antennas);
    std::vector<float> count(columns);
    Pooler<1>(columns, blocks, block, reach).sum(counts, columns, count.data());
    std::vector<float> shares(2 * columns);
    for (size_t i = 0; i < shares.size(); ++i) shares[i] = 1 / std::max(count[i / 2], 1.0F);
    Pooler<2> pooler(columns, blocks, block, reach);
    for (size_t entry = 0; entry < entries; ++entry) {
        auto* out = reinterpret_cast<float*>(covariance + entry * columns);
        pooler.sum(reinterpret_cast<const float*>(scatter + entry * columns), 2 * entries * columns,
                   out);
        for (size_t i = 0; i < shares.size(); i += lanes) {
            store(load(out + i) * load(&shares[i]), out + i);
        }
    }
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(gather);
HWY_EXPORT(shift);
HWY_EXPORT(column_multiple);
HWY_EXPORT(pool);

size_t ofdm::column_multiple() { return HWY_DYNAMIC_DISPATCH(column_multiple)(); }

void ofdm::shift(const Sizes& sizes, const Complex* change, const Complex* gram, Complex* scatter,
                 Complex* gradient) {
    HWY_DYNAMIC_DISPATCH(shift)(sizes, change, gram, scatter, gradient);
}

void ofdm::gather(const Sizes& sizes, size_t first, size_t last, const Complex* samples,
                  const float* weights, const SoftDecisions& sent, const Complex* channel,
                  const Sums& sums) {
    HWY_DYNAMIC_DISPATCH(gather)(sizes, first, last, samples, weights, sent, channel, sums);
}

void ofdm::pool(const Sizes& sizes, size_t blocks, size_t block, const Complex* scatter,
                const float* counts, const Neighbourhood& reach, Complex* covariance) {
    HWY_DYNAMIC_DISPATCH(pool)(sizes, blocks, block, scatter, counts, reach, covariance);
}

double ofdm::trace(size_t antennas, size_t columns, const Complex* scatter, const float* count,
                   float* traces) {
    std::fill_n(traces, columns, 0);
    const float share = 1 / static_cast<float>(antennas);
    for (size_t a = 0; a < antennas; ++a) {
        const Complex* diagonal = scatter + (triangle(a) + a) * columns;
        for (size_t c = 0; c < columns; ++c) traces[c] += share * diagonal[c].real();
    }
    return std::accumulate(traces, traces + columns, 0.0) /
           std::max(std::accumulate(count, count + columns, 0.0), 1e-3);
}

}  // namespace gr::jpdf
#endif
