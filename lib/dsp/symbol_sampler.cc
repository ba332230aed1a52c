// SPDX-License-Identifier: GPL-3.0-or-later
// The SIMD kernels of the polyphase resampler.

#include "dsp/symbol_sampler.h"

#include "dsp/interleave.h"

#include <algorithm>
#include <cfloat>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/symbol_sampler.cc"
#include <hwy/foreach_target.h>

#include "math/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

// Returns two complex numbers: the sum of those in `a`, and the sum of those in `b`.
template <typename Tag>
HWY_INLINE auto fold(Tag tag, hn::Vec<Tag> a, hn::Vec<Tag> b) {
    if constexpr (hn::MaxLanes(Tag()) == 4) {
        return hn::ConcatLowerLower(tag, b, a) + hn::ConcatUpperUpper(tag, b, a);
    } else {
        const hn::Half<Tag> half;
        return fold(half, hn::LowerHalf(half, a) + hn::UpperHalf(half, a),
                    hn::LowerHalf(half, b) + hn::UpperHalf(half, b));
    }
}

// Filters with a different row of the filter bank for each output. `count` must be even.
//   out[i] = sum over k of table[filters[i] + k] stream[firsts[i] + k]
void interpolate(const Complex* stream, const Complex* table, size_t taps, const Tap* firsts,
                 const Tap* filters, size_t count, Complex* out) {
    for (size_t i = 0; i < count; i += 2) {
        const Complex *from = stream + firsts[i], *next_from = stream + firsts[i + 1];
        const Complex *filter = table + filters[i], *next_filter = table + filters[i + 1];
        Vector sum = splat(0), next_sum = splat(0);
        for (size_t k = 0; k < taps; k += width()) {
            sum = hn::MulAdd(load(filter + k), load(from + k), sum);
            next_sum = hn::MulAdd(load(next_filter + k), load(next_from + k), next_sum);
        }
        hn::StoreU(fold(Floats(), sum, next_sum), hn::Full128<float>(),
                   reinterpret_cast<float*>(out + i));
    }
}

// Filters with one real filter. `out` needs room for `count` rounded up to a multiple of 32.
//   out[n] = sum over k of filter[k] stream[n + k]
void filter_rows(const Complex* stream, const Complex* filter, size_t taps, size_t count,
                 Complex* out) {
    constexpr size_t vectors_per_pass = 4;
    for (size_t n = 0; n < count; n += vectors_per_pass * width()) {
        Vector sums[vectors_per_pass];
        for (Vector& sum : sums) sum = splat(0);
        for (size_t k = 0; k < taps; ++k) {
            const Vector tap = splat(filter[k].real());
            for (size_t v = 0; v < vectors_per_pass; ++v) {
                sums[v] = hn::MulAdd(tap, load(stream + n + v * width() + k), sums[v]);
            }
        }
        for (size_t v = 0; v < vectors_per_pass; ++v) store(sums[v], out + n + v * width());
    }
}

// Decimates by 2: out[i] = rows[2 i], for i < count. It may read as far as rows[2 count - 1].
void take_even(const Complex* rows, size_t count, Complex* out) {
    const hn::ScalableTag<double> samples;
    size_t i = 0;
    for (; i + width() <= count; i += width()) {
        const auto early = hn::BitCast(samples, load(rows + 2 * i));
        const auto late = hn::BitCast(samples, load(rows + 2 * i + width()));
        store(hn::BitCast(Floats(), hn::ConcatEven(samples, late, early)), out + i);
    }
    for (; i < count; ++i) out[i] = rows[2 * i];
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(interpolate);
HWY_EXPORT(filter_rows);
HWY_EXPORT(take_even);

SymbolSampler::SymbolSampler(const float* table, size_t fractions, size_t taps,
                             size_t sampling_phases)
    : fractions_(fractions),
      taps_(taps),
      sampling_phases_(sampling_phases),
      stride_(round_up(taps, 8)),
      table_(fractions * stride_) {
    for (size_t p = 0; p < fractions; ++p) {
        for (size_t k = 0; k < taps; ++k) {
            table_[p * stride_ + k] = {table[p * taps + k], table[p * taps + k]};
        }
    }
}

void SymbolSampler::sample(const PaddedStreams& streams, double start, double period, size_t count,
                           Complex* out) const {
    // `origin` is the row under the first tap, for the first instant. It is counted from the start
    // of the padding, so that it is positive and truncation rounds it down. Adding half a step of
    // the filter bank makes that truncation pick the nearest filter.
    const size_t middle = (taps_ - 1) / 2;
    const double origin =
        start + static_cast<double>(stride_ - middle) + 0.5 / static_cast<double>(fractions_);
    const auto latest = static_cast<double>(streams.length + stride_);
    const bool is_within = origin >= 0 && origin + static_cast<double>(count) * period <= latest;
    if (is_within && (period == 1 || period == 2) &&
        period >= static_cast<double>(sampling_phases_)) {
        return sample_rows(streams, origin, static_cast<size_t>(period), count, out);
    }
    std::vector<Tap> firsts(round_up(count, 2)), filters(firsts.size());
    std::vector<Complex> samples(firsts.size());
    for (size_t sampling_phase = 0; sampling_phase < sampling_phases_; ++sampling_phase) {
        double symbol = static_cast<double>(sampling_phase) / static_cast<double>(sampling_phases_);
        for (size_t i = 0; i < count; ++i, ++symbol) {
            const double row = std::clamp(origin + symbol * period, 0.0, latest);
            firsts[i] = static_cast<Tap>(row);
            filters[i] = filter_at(row);
        }
        for (size_t stream = 0; stream < streams.count; ++stream, out += count) {
            HWY_DYNAMIC_DISPATCH(interpolate)
            (streams[stream] - stride_, table_.data(), stride_, firsts.data(), filters.data(),
             firsts.size(), samples.data());
            std::copy_n(samples.begin(), count, out);
        }
    }
}

void SymbolSampler::resample(const Complex* rows, size_t length, size_t antennas, double start,
                             double period, size_t count, Complex* out) const {
    PaddedStreams streams = to_streams(rows, length, antennas, padding());
    auto* parts = reinterpret_cast<float*>(streams.values.data());
    const size_t size = 2 * streams.values.size();
#pragma omp simd
    for (size_t i = 0; i < size; ++i) parts[i] = std::abs(parts[i]) <= FLT_MAX ? parts[i] : 0;
    UnfilledVector sampled(sampling_phases_ * antennas * count);
    sample(streams, start, period, count, sampled.data());
    std::vector<const Complex*> columns(sampling_phases_ * antennas);
    for (size_t k = 0; k < columns.size(); ++k) columns[k] = sampled.data() + k * count;
    interleave(columns, count, out);
}

Tap SymbolSampler::filter_at(double row) const {
    const double fraction = row - static_cast<double>(static_cast<Tap>(row));
    return static_cast<Tap>(fraction * static_cast<double>(fractions_)) * static_cast<Tap>(stride_);
}

void SymbolSampler::sample_rows(const PaddedStreams& streams, double origin, size_t period,
                                size_t count, Complex* out) const {
    UnfilledVector rows(round_up(count * period, 32) + 1);
    rows.back() = 0;
    for (size_t stream = 0; stream < streams.count; ++stream) {
        HWY_DYNAMIC_DISPATCH(filter_rows)
        (streams[stream] - stride_ + static_cast<size_t>(origin), &table_[filter_at(origin)], taps_,
         count * period, rows.data());
        for (size_t sampling_phase = 0; sampling_phase < sampling_phases_; ++sampling_phase) {
            Complex* to = out + (sampling_phase * streams.count + stream) * count;
            if (period == 1) {
                std::copy_n(rows.begin(), count, to);
            } else {
                HWY_DYNAMIC_DISPATCH(take_even)(&rows[sampling_phase], count, to);
            }
        }
    }
}

}  // namespace gr::jpdf
#endif
