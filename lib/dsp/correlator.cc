// SPDX-License-Identifier: GPL-3.0-or-later
// The SIMD matched filter, and the detection statistics and least-squares fits built on it.

#include "dsp/correlator.h"

#include "math/cholesky.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/correlator.cc"
#include <hwy/foreach_target.h>

#include "math/fir-inl.h"
#include "math/phasor-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

// Start positions that are scored together, so that their partial sums stay in the L1 cache.
constexpr size_t tile = 256;

// The matched filter for symbols `first` to `stop` of a template. It skips the template's zeros.
//   out[n] = sum over k of conj(symbols[k]) samples[n + k]
//
// Unaligned loads limit the speed. Taps that are a whole number of vectors apart read the same
// vectors of samples, for neighbouring vectors of outputs. So most taps are grouped into "combs" of
// three such taps, which share their loads.
class MatchedFilter {
public:
    MatchedFilter(const Complex* symbols, size_t first, size_t stop) {
        combs_.reserve((stop - first) / taps_per_comb);
        single_taps_.reserve(taps_per_comb * width());
        for (; first + taps_per_comb * width() <= stop; first += taps_per_comb * width()) {
            for (size_t n = first; n < first + width(); ++n) add(combs_, symbols, n);
        }
        for (; first < stop; ++first) add(single_taps_, symbols, first);
    }

    float energy() const { return energy_; }

    void apply(const Complex* samples, size_t count, Complex* out) const {
        // Vectors of outputs per pass: as many as the registers hold.
        constexpr size_t vectors_per_pass = lanes < 16 ? 4 : 8;
        size_t n = 0;
        for (; n + vectors_per_pass * width() <= count; n += vectors_per_pass * width())
            apply_to<vectors_per_pass>(samples + n, out + n);
        for (; n < count && count >= width(); n += width()) {
            const size_t at = std::min(n, count - width());
            apply_to<1>(samples + at, out + at);
        }
        for (; n < count; ++n)
            out[n] = sum_at(combs_, samples + n) + sum_at(single_taps_, samples + n);
    }

private:
    static constexpr size_t taps_per_comb = 3;

    template <size_t size>
    struct Comb {
        size_t tap;
        Complex weights[size];
    };

    template <size_t size>
    void add(std::vector<Comb<size>>& combs, const Complex* symbols, size_t tap) {
        Comb<size> comb{tap, {}};
        float energy = 0;
        for (size_t t = 0; t < size; ++t) {
            comb.weights[t] = std::conj(symbols[tap + t * width()]);
            energy += std::norm(comb.weights[t]);
        }
        if (energy > 0) combs.push_back(comb);
        energy_ += energy;
    }

    template <size_t size>
    static Complex sum_at(const std::vector<Comb<size>>& combs, const Complex* samples) {
        Complex sum = 0;
        for (const Comb<size>& comb : combs) {
            for (size_t t = 0; t < size; ++t)
                sum += comb.weights[t] * samples[comb.tap + t * width()];
        }
        return sum;
    }

    template <size_t vectors, size_t size>
    static HWY_INLINE void accumulate(const std::vector<Comb<size>>& combs, const Complex* samples,
                                      Vector* by_real, Vector* by_imag) {
        for (const Comb<size>& comb : combs) {
            Pack weights[size];
            for (size_t t = 0; t < size; ++t) weights[t] = splat_pack(comb.weights[t]);
#pragma GCC unroll 16
            for (size_t read = 0; read < vectors + size - 1; ++read) {
                const Vector sample = in_register(load(samples + comb.tap + read * width()));
                for (size_t t = 0; t < size; ++t) {
                    if (t > read || read - t >= vectors) continue;
                    by_real[read - t] = hn::MulAdd(weights[t].real, sample, by_real[read - t]);
                    by_imag[read - t] = hn::MulAdd(weights[t].imag, sample, by_imag[read - t]);
                }
            }
        }
    }

    template <size_t vectors>
    HWY_INLINE void apply_to(const Complex* samples, Complex* out) const {
        Vector by_real[vectors], by_imag[vectors];
        for (size_t v = 0; v < vectors; ++v) by_real[v] = by_imag[v] = splat(0);
        accumulate<vectors>(combs_, samples, by_real, by_imag);
        accumulate<vectors>(single_taps_, samples, by_real, by_imag);
        for (size_t v = 0; v < vectors; ++v)
            store(by_real[v] + times_j(by_imag[v]), out + v * width());
    }

    std::vector<Comb<taps_per_comb>> combs_;
    std::vector<Comb<1>> single_taps_;
    float energy_ = 0;
};

// powers += |values|^2
HWY_INLINE void add_powers(const Complex* values, size_t count, float* powers) {
    size_t n = 0;
    for (; n + lanes <= count; n += lanes) {
        store(load(powers + n) + norm(load_pack(values + n)), powers + n);
    }
    for (; n < count; ++n) powers[n] += std::norm(values[n]);
}

// Divides each pair's power by what noise would give: twice the template's `energy`, times the mean
// of the input `powers` over the span + 1 samples that the pair covers.
void normalise(const std::vector<float>& powers, size_t span, float energy,
               std::vector<float>& pair_scores) {
    std::vector<double> running(powers.size() + 1);
    double sum = 0;
    for (size_t n = 0; n < powers.size(); ++n) running[n + 1] = sum += powers[n];
    const double floor = 1e-9 * sum + 1e-30;
    const float scale = static_cast<float>(span + 1) / (2 * energy + 1e-30F);
    for (size_t n = 0; n < pair_scores.size(); ++n) {
        pair_scores[n] *= scale / static_cast<float>(running[n + span + 1] - running[n] + floor);
    }
}

// Takes the correlation powers at one more carrier offset, and keeps the maximum at each position.
void keep_best(const float* powers, Scores& scores) {
    float *best = scores.powers.data(), *pair_scores = scores.pair_scores.data();
    for (size_t n = 0; n < scores.powers.size(); ++n) best[n] = std::max(best[n], powers[n]);
    for (size_t n = 0; n < scores.pair_scores.size(); ++n)
        pair_scores[n] = std::max(pair_scores[n], powers[n] + powers[n + 1]);
}

Scores coherent_scores(const Streams& streams, const Template& known,
                       const std::vector<float>& offsets, size_t piece_length) {
    std::vector<MatchedFilter> pieces;
    pieces.reserve(known.span / piece_length + 1);
    std::vector<Tap> partial_taps;
    float energy = 0;
    for (size_t first = 0; first < known.span; first += piece_length) {
        partial_taps.push_back(static_cast<Tap>(pieces.size() * tile));
        energy +=
            pieces.emplace_back(known.symbols, first, std::min(first + piece_length, known.span))
                .energy();
    }
    // For each offset and piece, the rotation that undoes the carrier phase at the piece's middle.
    std::vector<Complex> rotations;
    rotations.reserve(offsets.size() * pieces.size());
    for (const float offset : offsets) {
        for (size_t first = 0; first < known.span; first += piece_length) {
            const auto middle =
                static_cast<float>(first + std::min(first + piece_length, known.span)) / 2;
            rotations.push_back(std::polar(1.F, -2 * static_cast<float>(M_PI) * offset * middle));
        }
    }

    const size_t positions = streams.length - known.span + 1;
    UnfilledVector partials(pieces.size() * tile), sums(tile);
    std::vector<float> by_offset(offsets.size() * positions), powers(streams.length);
    for (size_t stream = 0; stream < streams.count; ++stream) {
        const Complex* samples = streams.samples + stream * streams.length;
        add_powers(samples, streams.length, powers.data());
        for (size_t first = 0; first < positions; first += tile) {
            const size_t count = std::min(tile, positions - first);
            for (size_t p = 0; p < pieces.size(); ++p)
                pieces[p].apply(samples + first, count, &partials[p * tile]);
            for (size_t f = 0; f < offsets.size(); ++f) {
                fir(partials.data(), partial_taps.data(), &rotations[f * pieces.size()],
                    pieces.size(), count, sums.data());
                add_powers(sums.data(), count, &by_offset[f * positions + first]);
            }
        }
    }
    Scores scores{std::vector<float>(positions), std::vector<float>(positions - 1)};
    for (size_t f = 0; f < offsets.size(); ++f) keep_best(&by_offset[f * positions], scores);
    normalise(powers, known.span, energy, scores.pair_scores);
    return scores;
}

// products[n] = sum over the streams of conj(x[n]) x[n + lag], and zero where that is past the end.
void lagged_products(const Streams& streams, size_t lag, Complex* products) {
    std::fill_n(products, streams.length, 0);
    for (size_t stream = 0; stream < streams.count; ++stream) {
        const Complex* x = streams.samples + stream * streams.length;
        size_t n = 0;
        for (; n + lag + lanes <= streams.length; n += lanes) {
            store(add_product(load_pack(products + n), conj(load_pack(x + n)),
                              load_pack(x + n + lag)),
                  products + n);
        }
        for (; n + lag < streams.length; ++n) products[n] += std::conj(x[n]) * x[n + lag];
    }
}

Scores differential_scores(const Streams& streams, const Template& known, size_t lags) {
    const size_t positions = streams.length - known.span + 1;
    AlignedVector products(streams.length), expected(known.span), sums(positions);
    std::vector<float> powers(streams.length), correlated(positions);
    float energy = 0;
    for (size_t lag = 1; lag <= lags; ++lag) {
        lagged_products({known.symbols, 1, known.span}, lag, expected.data());
        lagged_products(streams, lag, products.data());
        const MatchedFilter filter(expected.data(), 0, known.span);
        filter.apply(products.data(), positions, sums.data());
        add_powers(sums.data(), positions, correlated.data());
        add_powers(products.data(), streams.length, powers.data());
        energy += filter.energy() / static_cast<float>(lags);
    }
    Scores scores{std::vector<float>(positions), std::vector<float>(positions - 1)};
    keep_best(correlated.data(), scores);
    normalise(powers, known.span, energy, scores.pair_scores);
    return scores;
}

void correlate_at_lags(const Streams& streams, const Template& known, Complex* sums) {
    const MatchedFilter filter(known.symbols, 0, known.span);
    const size_t lags = streams.length - known.span + 1;
    for (size_t s = 0; s < streams.count; ++s)
        filter.apply(streams.samples + s * streams.length, lags, sums + s * lags);
}

void correlate_at_offsets(const Windows& windows, const Template& known,
                          const std::vector<double>& offsets, Complex* sums) {
    const size_t stride = round_up(known.span, lanes), count = offsets.size();
    UnfilledVector rotated(max_references * stride);
    std::vector<Complex> columns(max_references * windows.size);
    Tail symbol_at(known.symbols, known.span);
    for (size_t first = 0; first < count; first += max_references) {
        const Complex* references[max_references];
        for (size_t r = 0; r < max_references; ++r) {
            Oscillator oscillator(offsets[std::min(first + r, count - 1)]);
            for (size_t n = 0; n < known.span; n += lanes)
                store(times(load_pack(symbol_at.at(n)), oscillator.next()),
                      &rotated[r * stride + n]);
            references[r] = &rotated[r * stride];
        }
        std::fill(columns.begin(), columns.end(), 0);
        add_correlations(references, windows.samples, windows.taps, windows.size, known.span,
                         columns.data());
        for (size_t f = first; f < std::min(first + max_references, count); ++f) {
            for (size_t k = 0; k < windows.size; ++k)
                sums[k * count + f] = columns[(f - first) * windows.size + k];
        }
    }
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(coherent_scores);
HWY_EXPORT(differential_scores);
HWY_EXPORT(correlate_at_lags);
HWY_EXPORT(correlate_at_offsets);

std::vector<RowRange> Template::rows(size_t first) const {
    std::vector<RowRange> runs;
    for (size_t row = first; row < first + span; ++row) {
        if (symbols[row - first] == Complex(0)) continue;
        if (runs.empty() || runs.back().second < row) runs.emplace_back(row, row);
        runs.back().second = row + 1;
    }
    return runs;
}

std::vector<Complex> spatial_gram(const Streams& streams, const std::vector<RowRange>& rows) {
    std::vector<Tap> taps(streams.count);
    for (size_t s = 0; s < streams.count; ++s) taps[s] = static_cast<Tap>(s * streams.length);
    std::vector<Complex> gram(streams.count * streams.count);
    fill_gram({streams.samples, taps.data(), streams.count}, rows, gram.data());
    return gram;
}

Scores coherent_scores(const Streams& streams, const Template& known,
                       const std::vector<float>& offsets, size_t piece_length) {
    return HWY_DYNAMIC_DISPATCH(coherent_scores)(streams, known, offsets, piece_length);
}

Scores differential_scores(const Streams& streams, const Template& known, size_t lags) {
    return HWY_DYNAMIC_DISPATCH(differential_scores)(streams, known, lags);
}

void correlate_at_offsets(const Windows& windows, const Template& known,
                          const std::vector<double>& offsets, Complex* sums) {
    HWY_DYNAMIC_DISPATCH(correlate_at_offsets)(windows, known, offsets, sums);
}

void correlate_at_lags(const Streams& streams, const Template& known, Complex* sums) {
    HWY_DYNAMIC_DISPATCH(correlate_at_lags)(streams, known, sums);
}

void template_fits(const Windows& windows, const Template& known,
                   const std::vector<double>& offsets, const std::vector<size_t>& sizes,
                   float loading, float* shares) {
    float energy = 0;
    for (size_t n = 0; n < known.span; ++n) energy += std::norm(known.symbols[n]);
    const size_t size = windows.size, count = offsets.size();
    std::vector<Complex> gram(size * size), sums(size * count), white(sums.size());
    fill_gram(windows, known.rows(0), gram.data());
    correlate_at_offsets(windows, known, offsets, sums.data());
    // After whitening, each tap adds its own |white|^2 to p^H gram^-1 p. So one factorisation and a
    // running sum serve all the filter sizes.
    Cholesky(gram.data(), size, std::vector<float>(size, loading).data(), size)
        .whiten(sums.data(), count, white.data());
    std::vector<float> running(count);
    size_t tap = 0;
    for (const size_t stop : sizes) {
        for (; tap < std::min(stop, size); ++tap) {
            for (size_t f = 0; f < count; ++f)
                running[f] += std::norm(white[tap * count + f]) / energy;
        }
        shares = std::copy(running.begin(), running.end(), shares);
    }
}

FittedPeak highest_peak(const float* powers, const std::vector<double>& offsets) {
    const float* best = std::max_element(powers + 1, powers + offsets.size() - 1);
    const double before = best[-1], middle = best[0], after = best[1];
    const double curvature = 2 * middle - before - after;
    const double shift =
        curvature > 0 ? std::clamp((after - before) / (2 * curvature), -1.0, 1.0) : 0;
    return {middle + shift * (after - before) / 4,
            offsets[best - powers] + shift * (offsets[1] - offsets[0])};
}

}  // namespace gr::jpdf
#endif
