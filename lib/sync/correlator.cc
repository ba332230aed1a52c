#include <gnuradio/jpdf/sync/correlator.h>

#include <gnuradio/jpdf/math/aligned.h>

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/correlator.cc"
#include <hwy/foreach_target.h>

#include "math/fir-inl.h"
#include "math/phasor-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

constexpr size_t tile = 128;  // places that are scored together, in the first cache

// The matched filter of a template, without its zeros.
struct MatchedFilter {
    std::vector<Tap> taps;
    std::vector<Complex> weights;
    float energy = 0;

    MatchedFilter(const Complex* symbols, size_t first, size_t stop) {
        for (size_t n = first; n < stop; ++n) {
            if (symbols[n] == Complex(0)) continue;
            taps.push_back(static_cast<Tap>(n));
            weights.push_back(std::conj(symbols[n]));
            energy += std::norm(symbols[n]);
        }
    }

    HWY_INLINE void apply(const Complex* samples, size_t count, Complex* out) const {
        fir(samples, taps.data(), weights.data(), taps.size(), count, out);
    }
};

// powers += |values|^2
HWY_INLINE void add_powers(const Complex* values, size_t count, float* powers) {
    size_t n = 0;
    for (; n + lanes <= count; n += lanes) {
        store(load(powers + n) + norm(load_pack(values + n)), powers + n);
    }
    for (; n < count; ++n) powers[n] += std::norm(values[n]);
}

// Divides each score by `energy` and by the mean of `powers` under the template.
void normalise(const std::vector<float>& powers, size_t span, float energy, float* scores) {
    std::vector<double> running(powers.size() + 1);
    for (size_t n = 0; n < powers.size(); ++n) running[n + 1] = running[n] + powers[n];
    const double floor = 1e-9 * running.back() + 1e-30;
    const auto scale = static_cast<float>(span) / (energy + 1e-30F);
    for (size_t n = 0; n + span <= powers.size(); ++n) {
        scores[n] *= scale / static_cast<float>(running[n + span] - running[n] + floor);
    }
}

void coherent_scores(const Streams& streams, const Template& known,
                     const std::vector<float>& offsets, size_t piece, float* scores) {
    std::vector<MatchedFilter> pieces;
    std::vector<Tap> partial_taps;
    float energy = 0;
    for (size_t first = 0; first < known.span; first += piece) {
        partial_taps.push_back(static_cast<Tap>(pieces.size() * tile));
        energy +=
            pieces.emplace_back(known.symbols, first, std::min(first + piece, known.span)).energy;
    }
    std::vector<Complex> turns;
    for (const float offset : offsets) {
        for (size_t first = 0; first < known.span; first += piece) {
            const auto middle = static_cast<float>(first + std::min(first + piece, known.span)) / 2;
            turns.push_back(std::polar(1.F, -2 * static_cast<float>(M_PI) * offset * middle));
        }
    }

    const size_t places = streams.length - known.span + 1;
    AlignedVector partials(pieces.size() * tile), sums(tile);
    std::vector<float> by_offset(offsets.size() * tile), powers(streams.length);
    std::fill_n(scores, places, 0);
    for (size_t first = 0; first < places; first += tile) {
        const size_t count = std::min(tile, places - first);
        std::fill(by_offset.begin(), by_offset.end(), 0);
        for (size_t stream = 0; stream < streams.count; ++stream) {
            const Complex* samples = streams.samples + stream * streams.length + first;
            for (size_t p = 0; p < pieces.size(); ++p)
                pieces[p].apply(samples, count, &partials[p * tile]);
            for (size_t f = 0; f < offsets.size(); ++f) {
                fir(partials.data(), partial_taps.data(), &turns[f * pieces.size()], pieces.size(),
                    count, sums.data());
                add_powers(sums.data(), count, &by_offset[f * tile]);
            }
        }
        for (size_t f = 0; f < offsets.size(); ++f) {
            for (size_t n = 0; n < count; ++n) {
                scores[first + n] = std::max(scores[first + n], by_offset[f * tile + n]);
            }
        }
    }
    for (size_t stream = 0; stream < streams.count; ++stream) {
        add_powers(streams.samples + stream * streams.length, streams.length, powers.data());
    }
    normalise(powers, known.span, energy, scores);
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

void differential_scores(const Streams& streams, const Template& known, size_t lags,
                         float* scores) {
    const size_t places = streams.length - known.span + 1;
    AlignedVector products(streams.length), expected(known.span), sums(places);
    std::vector<float> powers(streams.length);
    std::fill_n(scores, places, 0);
    float energy = 0;
    for (size_t lag = 1; lag <= lags; ++lag) {
        lagged_products({known.symbols, 1, known.span}, lag, expected.data());
        lagged_products(streams, lag, products.data());
        const MatchedFilter filter(expected.data(), 0, known.span);
        filter.apply(products.data(), places, sums.data());
        add_powers(sums.data(), places, scores);
        add_powers(products.data(), streams.length, powers.data());
        energy += filter.energy / static_cast<float>(lags);
    }
    normalise(powers, known.span, energy, scores);
}

void correlate_at_offsets(const Windows& windows, const Template& known,
                          const std::vector<double>& offsets, Complex* sums) {
    AlignedVector symbols(round_up(known.span, lanes)), turned(symbols.size());
    std::copy_n(known.symbols, known.span, symbols.begin());
    std::vector<Complex> column(windows.size);
    for (size_t f = 0; f < offsets.size(); ++f) {
        for (size_t n = 0; n < known.span; n += lanes) {
            store(times(load_pack(&symbols[n]), tone(offsets[f], n)), &turned[n]);
        }
        std::fill(column.begin(), column.end(), 0);
        add_correlations(turned.data(), windows.samples, windows.taps, windows.size, known.span,
                         column.data());
        for (size_t k = 0; k < windows.size; ++k) sums[k * offsets.size() + f] = column[k];
    }
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(coherent_scores);
HWY_EXPORT(differential_scores);
HWY_EXPORT(correlate_at_offsets);

void coherent_scores(const Streams& streams, const Template& known,
                     const std::vector<float>& offsets, size_t piece, float* scores) {
    HWY_DYNAMIC_DISPATCH(coherent_scores)(streams, known, offsets, piece, scores);
}

void differential_scores(const Streams& streams, const Template& known, size_t lags,
                         float* scores) {
    HWY_DYNAMIC_DISPATCH(differential_scores)(streams, known, lags, scores);
}

void correlate_at_offsets(const Windows& windows, const Template& known,
                          const std::vector<double>& offsets, Complex* sums) {
    HWY_DYNAMIC_DISPATCH(correlate_at_offsets)(windows, known, offsets, sums);
}

}  // namespace gr::jpdf
#endif
