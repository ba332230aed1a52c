// SPDX-License-Identifier: GPL-3.0-or-later
// Accumulates, updates and pools the residual's statistics, compiled for each SIMD target.
#include "ofdm/statistics.h"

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

// With w an element's weight, m and v a symbol's mean and variance, and e = y - sum over u of h_u
// m_u:
//
//     scatter    = sum over rows of w (e e^H + sum over u of v_u h_u h_u^H)
//     gradient_u = sum over rows of w (e conj(m_u) - v_u h_u)
//     gram_uv    = sum over rows of w (conj(m_u) m_v + (u == v) v_u)
void sum_residuals(const ofdm::Dimensions& sizes, size_t first, size_t last, const Complex* samples,
                   const float* weights, const ofdm::SoftDecisions& sent, const Complex* channel,
                   const ofdm::ResidualSums& sums) {
    const size_t users = sizes.users;
    const size_t antennas = sizes.antennas;
    const size_t columns = sizes.columns;
    const size_t rows = last - first;
    Packs channel_taps(users * antennas);
    Packs symbols(users * rows);  // this and `residuals` are scaled by sqrt(weight)
    Packs residuals(antennas * rows);
    Packs variance_sums(users);  // each user's weighted sum of symbol variances
    for (size_t c = 0; c < columns; c += lanes) {
        channel_taps.fill(channel + c, users * antennas, columns);
        for (size_t u = 0; u < users; ++u) variance_sums.set(u, zero_pack());
        Vector count = splat(0);
        for (size_t i = 0; i < rows; ++i) {
            const size_t row = first + i;
            const Vector weight = load(weights + row * columns + c);
            const Vector root = hn::Sqrt(weight);
            count = count + weight;
            for (size_t u = 0; u < users; ++u) {
                const size_t at = (u * sizes.rows + row) * columns + c;
                symbols.set(u * rows + i, times(load_pack(sent.mean + at), root));
                variance_sums.set(
                    u, real_pack(variance_sums[u].real + weight * load(sent.variance + at)));
            }
            for (size_t a = 0; a < antennas; ++a) {
                Pack remainder =
                    times(load_pack(samples + (row * antennas + a) * columns + c), root);
                for (size_t u = 0; u < users; ++u) {
                    remainder = subtract_product(remainder, channel_taps[u * antennas + a],
                                                 symbols[u * rows + i]);
                }
                residuals.set(a * rows + i, remainder);
            }
        }
        store(count, sums.count + c);
        for (size_t a = 0; a < antennas; ++a) {
            for (size_t b = 0; b <= a; ++b) {
                Pack sum = correlate(residuals, a * rows, residuals, b * rows, rows);
                for (size_t u = 0; u < users; ++u) {
                    sum = add_product(sum,
                                      times(channel_taps[u * antennas + a], variance_sums[u].real),
                                      conj(channel_taps[u * antennas + b]));
                }
                store(sum, sums.scatter + (triangle(a) + b) * columns + c);
            }
        }
        for (size_t u = 0; u < users; ++u) {
            for (size_t a = 0; a < antennas; ++a) {
                const Pack sum = correlate(residuals, a * rows, symbols, u * rows, rows);
                store(minus(sum, times(channel_taps[u * antennas + a], variance_sums[u].real)),
                      sums.gradient + (u * antennas + a) * columns + c);
            }
            for (size_t v = 0; v < users; ++v) {
                const Pack sum = correlate(symbols, v * rows, symbols, u * rows, rows);
                store(u == v ? plus(sum, variance_sums[u]) : sum,
                      sums.gram + (u * users + v) * columns + c);
            }
        }
    }
}

// With S the scatter, g the gradient, G the Gram matrix and d the change of the channel:
//
//     g' = g - G d,    S' = S - d g^H - g' d^H.
void update_residual_sums(const ofdm::Dimensions& sizes, const Complex* change, const Complex* gram,
                          Complex* scatter, Complex* gradient) {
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
                Pack remainder = before[u * antennas + a];
                for (size_t v = 0; v < users; ++v) {
                    const Pack overlap = load_pack(gram + (u * users + v) * columns + c);
                    remainder = subtract_product(remainder, overlap, steps[v * antennas + a]);
                }
                after.set(u * antennas + a, remainder);
                store(remainder, gradient + (u * antennas + a) * columns + c);
            }
        }
        for (size_t a = 0; a < antennas; ++a) {
            for (size_t b = 0; b <= a; ++b) {
                Complex* entry = scatter + (triangle(a) + b) * columns + c;
                Pack remainder = load_pack(entry);
                for (size_t first = 0; first < users * antennas; first += antennas) {
                    remainder =
                        subtract_product(remainder, steps[first + a], conj(before[first + b]));
                    remainder =
                        subtract_product(remainder, after[first + a], conj(steps[first + b]));
                }
                store(a == b ? real_pack(hn::Max(remainder.real, splat(0))) : remainder, entry);
            }
        }
    }
}

size_t column_multiple() { return lanes; }

// Sums one quantity over the pooling region of each subcarrier of one block. The quantity has
// `Parts` floats per cell: 1 for a count, and 2 for a complex entry of the scatter.
template <size_t Parts>
class RegionSummer {
public:
    RegionSummer(size_t columns, size_t blocks, size_t block, const ofdm::PoolingRegion& region)
        : size_(Parts * columns),
          is_whole_band_(region.subcarriers >= columns),
          margin_(is_whole_band_ ? 0 : Parts * region.subcarriers),
          first_(block - std::min(block, region.blocks)),
          last_(block + std::min(blocks - 1 - block, region.blocks)),
          left_out_(region.includes_own_cell ? blocks : block),
          line_(size_ + 2 * margin_) {}

    // `cells` holds the quantity for all blocks, which lie `stride` floats apart.
    void sum(const float* cells, size_t stride, float* out) {
        float* line = line_.data() + margin_;
        Vector band = splat(0);
        // First sum over the blocks, into `line`. The sum over the subcarriers follows.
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
            // Every subcarrier gets the band's total, minus its own cell if that is left out. Real
            // and imaginary parts lie in the even and the odd lanes.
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
    size_t left_out_;  // the block whose centre cell is excluded; out of range if there is none
    std::vector<float> line_;  // the sum over the blocks, between margins of zeros
};

void pool_covariance(const ofdm::Dimensions& sizes, size_t blocks, size_t block,
                     const Complex* scatter, const float* counts, const ofdm::PoolingRegion& region,
                     Complex* covariance) {
    const size_t columns = sizes.columns;
    const size_t entries = triangle(sizes.antennas);
    std::vector<float> count(columns);
    RegionSummer<1>(columns, blocks, block, region).sum(counts, columns, count.data());
    std::vector<float> inverse_counts(2 * columns);
    for (size_t i = 0; i < inverse_counts.size(); ++i)
        inverse_counts[i] = 1 / std::max(count[i / 2], 1.0F);
    RegionSummer<2> summer(columns, blocks, block, region);
    for (size_t entry = 0; entry < entries; ++entry) {
        auto* out = reinterpret_cast<float*>(covariance + entry * columns);
        summer.sum(reinterpret_cast<const float*>(scatter + entry * columns), 2 * entries * columns,
                   out);
        for (size_t i = 0; i < inverse_counts.size(); i += lanes) {
            store(load(out + i) * load(&inverse_counts[i]), out + i);
        }
    }
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(sum_residuals);
HWY_EXPORT(update_residual_sums);
HWY_EXPORT(column_multiple);
HWY_EXPORT(pool_covariance);

size_t ofdm::column_multiple() { return HWY_DYNAMIC_DISPATCH(column_multiple)(); }

void ofdm::update_residual_sums(const Dimensions& sizes, const Complex* change, const Complex* gram,
                                Complex* scatter, Complex* gradient) {
    HWY_DYNAMIC_DISPATCH(update_residual_sums)(sizes, change, gram, scatter, gradient);
}

void ofdm::sum_residuals(const Dimensions& sizes, size_t first, size_t last, const Complex* samples,
                         const float* weights, const SoftDecisions& sent, const Complex* channel,
                         const ResidualSums& sums) {
    HWY_DYNAMIC_DISPATCH(sum_residuals)(sizes, first, last, samples, weights, sent, channel, sums);
}

void ofdm::pool_covariance(const Dimensions& sizes, size_t blocks, size_t block,
                           const Complex* scatter, const float* counts, const PoolingRegion& region,
                           Complex* covariance) {
    HWY_DYNAMIC_DISPATCH(pool_covariance)
    (sizes, blocks, block, scatter, counts, region, covariance);
}

double ofdm::residual_power(size_t antennas, size_t columns, const Complex* scatter,
                            const float* count, float* energies) {
    std::fill_n(energies, columns, 0);
    const float per_antenna = 1 / static_cast<float>(antennas);
    for (size_t a = 0; a < antennas; ++a) {
        const Complex* diagonal = scatter + (triangle(a) + a) * columns;
        for (size_t c = 0; c < columns; ++c) energies[c] += per_antenna * diagonal[c].real();
    }
    return std::accumulate(energies, energies + columns, 0.0) /
           std::max(std::accumulate(count, count + columns, 0.0), 1e-3);
}

}  // namespace gr::jpdf
#endif
