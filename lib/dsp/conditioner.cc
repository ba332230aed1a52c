// SPDX-License-Identifier: GPL-3.0-or-later
// The SIMD kernels of the conditioner.
//
// The DC offset and the impulses are estimated in alternation, because each can hide the other.
// Every pass measures the rows' energies about the current offset, gives the impulses a weight of
// zero, and estimates the offset again as a weighted mean.

#include "dsp/conditioner.h"

#include <algorithm>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/conditioner.cc"
#include <hwy/foreach_target.h>

#include "math/phasor-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

// A sample with more energy is invalid. Sums of smaller energies still fit single precision.
constexpr float max_sample_energy = 1e30F;
// A bound on the passes. Each pass finds the impulses that larger ones had hidden.
constexpr int max_passes = 4;

using Mask = hn::Mask<Floats>;

HWY_INLINE Mask is_valid(const Pack& sample) { return norm(sample) < splat(max_sample_energy); }

// sample - offset, or zero for an invalid sample.
HWY_INLINE Pack centred(const Pack& sample, Complex offset) {
    const Mask valid = is_valid(sample);
    return {hn::IfThenElseZero(valid, sample.real - splat(offset.real())),
            hn::IfThenElseZero(valid, sample.imag - splat(offset.imag()))};
}

// For each antenna, over its valid samples x:
//   offset += sum(weights[n] (x[n] - offset)) / sum(weights[n])
void refine_offsets(const PaddedStreams& streams, const std::vector<float>& weights,
                    std::vector<Complex>& offsets) {
    for (size_t antenna = 0; antenna < streams.count; ++antenna) {
        Pack sum = zero_pack();
        Vector weight_sum = splat(0);
        for (size_t n = 0; n < streams.length; n += lanes) {
            const Pack sample = load_pack(streams[antenna] + n);
            const Vector weight = hn::IfThenElseZero(is_valid(sample), load(&weights[n]));
            sum = plus(sum, times(centred(sample, offsets[antenna]), weight));
            weight_sum = weight_sum + weight;
        }
        if (total(weight_sum) > 0) {
            offsets[antenna] += Complex(total(sum.real), total(sum.imag)) / total(weight_sum);
        }
    }
}

// energies[n] = sum over the antennas of |x[n] - offset|^2, followed by zeros up to `padded`
// entries.
std::vector<float> row_energies(const PaddedStreams& streams, const std::vector<Complex>& offsets,
                                size_t padded) {
    std::vector<float> energies(padded);
    for (size_t antenna = 0; antenna < streams.count; ++antenna) {
        for (size_t n = 0; n < streams.length; n += lanes) {
            const Pack sample = centred(load_pack(streams[antenna] + n), offsets[antenna]);
            store(load(&energies[n]) + norm(sample), &energies[n]);
        }
    }
    std::fill(energies.begin() + static_cast<std::ptrdiff_t>(streams.length), energies.end(), 0);
    return energies;
}

// The mean energy per row in each cell. The size of `energies` must be a multiple of 8 * lanes.
std::vector<float> cell_means(const std::vector<float>& energies, size_t length, size_t cell) {
    std::vector<float> means(energies.size() / 8);
    for (size_t n = 0; n < energies.size(); n += 8 * lanes) {
        Vector eight[8];
        for (size_t k = 0; k < 8; ++k) eight[k] = load(&energies[n + k * lanes]);
        store_sums<8>(eight, &means[n / 8]);
    }
    const size_t cells = (length + cell - 1) / cell, eights = cell / 8;
    for (size_t c = 0; c < cells && eights > 1; ++c)
        means[c] = std::accumulate(&means[c * eights], means.data() + (c + 1) * eights, 0.F);
    means.resize(cells);
    for (float& mean : means) mean *= 1 / static_cast<float>(cell);
    // The last cell may be partial.
    means.back() *= static_cast<float>(cell) / static_cast<float>(length - (cells - 1) * cell);
    return means;
}

// The local level for each cell: the highest level that three consecutive cells sustain nearby.
//   level[c] = max over |k - c| <= radius of min(means[k - 1], means[k], means[k + 1])
// An impulse is too short to raise this level. A burst does raise it, so a burst's edge is not
// mistaken for an impulse.
std::vector<float> sustained_levels(std::vector<float> means) {
    // In cells.
    constexpr size_t radius = 4;
    const size_t cells = means.size();
    if (cells < 3) return means;
    std::vector<float> sustained(cells + 2 * radius);
    for (size_t c = 1; c + 1 < cells; ++c) {
        sustained[c + radius] = std::min(means[c - 1], std::min(means[c], means[c + 1]));
    }
    for (size_t c = 0; c < cells; ++c) {
        float level = 0;
        for (size_t shift = 0; shift <= 2 * radius; ++shift)
            level = std::max(level, sustained[c + shift]);
        means[c] = level;
    }
    return means;
}

struct RowSummary {
    float impulses = 0;
    float mean_energy = 0;
};

// Sets each row's weight in the estimate of the DC offset. The weight is inversely proportional to
// the local level, because otherwise a strong burst's own mean would swamp a weak burst. Impulses
// get a weight of zero. Returns their number, and the mean row energy once they are blanked.
RowSummary weigh_rows(const std::vector<float>& energies, size_t length,
                      const Conditioning& settings, std::vector<float>& weights) {
    const std::vector<float> levels = sustained_levels(cell_means(energies, length, settings.cell));
    Tail level_at(levels.data(), levels.size());
    Vector running_max = splat(0);
    for (size_t c = 0; c < levels.size(); c += lanes)
        running_max = hn::Max(running_max, load(level_at.at(c)));
    const float highest = hn::GetLane(hn::MaxOfLanes(Floats(), running_max));
    const float floor = 1e-9F * highest + 1e-36F;
    const hn::CappedTag<float, 8> tag;
    auto kept_energy = hn::Zero(tag), impulses = hn::Zero(tag);
    std::vector<float> cell_weights(levels.size());
    for (size_t c = 0; c < levels.size(); ++c) cell_weights[c] = floor / (levels[c] + floor);
    for (size_t c = 0; c < levels.size(); ++c) {
        const auto weight = hn::Set(tag, cell_weights[c]);
        const auto limit = hn::Set(tag, settings.impulse_ratio * (levels[c] + floor));
        for (size_t n = c * settings.cell; n < (c + 1) * settings.cell; n += hn::Lanes(tag)) {
            const auto energy = hn::LoadU(tag, &energies[n]);
            hn::StoreU(hn::IfThenZeroElse(energy > limit, weight), tag, &weights[n]);
            kept_energy = kept_energy + hn::IfThenZeroElse(energy > limit, energy);
            impulses = impulses + hn::IfThenElseZero(energy > limit, hn::Set(tag, 1));
        }
    }
    std::fill(weights.begin() + static_cast<std::ptrdiff_t>(length), weights.end(), 0);
    return {hn::GetLane(hn::SumOfLanes(tag, impulses)),
            hn::GetLane(hn::SumOfLanes(tag, kept_energy)) / static_cast<float>(length)};
}

void condition_streams(PaddedStreams& streams, const Conditioning& settings) {
    const size_t length = streams.length;
    std::vector<float> weights(round_up(round_up(length, settings.cell), 8 * lanes));
    std::vector<Complex> offsets(streams.count);
    std::fill_n(weights.begin(), length, 1);
    refine_offsets(streams, weights, offsets);
    RowSummary summary;
    for (int pass = 0; pass < max_passes; ++pass) {
        const float impulses_before = summary.impulses;
        summary =
            weigh_rows(row_energies(streams, offsets, weights.size()), length, settings, weights);
        refine_offsets(streams, weights, offsets);
        if (summary.impulses == impulses_before) break;
    }

    // Apply the gain, the blanking and the mixer together, as one factor per row.
    const double power =
        static_cast<double>(summary.mean_energy) / static_cast<double>(streams.count);
    const auto scale = static_cast<float>(power > 0 ? 1 / std::sqrt(power) : 0);
    UnfilledVector mixer(weights.size());
    Oscillator oscillator(-settings.frequency);
    for (size_t n = 0; n < length; n += lanes) {
        const Vector gain = hn::IfThenElseZero(load(&weights[n]) > splat(0), splat(scale));
        store(settings.frequency == 0 ? real_pack(gain) : times(oscillator.next(), gain),
              &mixer[n]);
    }
    for (size_t antenna = 0; antenna < streams.count; ++antenna) {
        for (size_t n = 0; n < length; n += lanes) {
            const Pack sample = centred(load_pack(streams[antenna] + n), offsets[antenna]);
            store(times(sample, load_pack(&mixer[n])), streams[antenna] + n);
        }
    }
}

// Transposes a square of width() rows by width() antennas, and stores its first `count` antennas.
// Each round separates the even samples from the odd ones, and log2(width()) rounds make a
// transpose. A complex float is moved as one double.
HWY_INLINE void transpose_square(const Complex* rows, size_t antennas, size_t count, Complex* out,
                                 size_t stride) {
    constexpr size_t side = lanes / 2;
    const hn::ScalableTag<double> samples;
    hn::Vec<decltype(samples)> square[side], separated[side];
    for (size_t k = 0; k < side; ++k) square[k] = hn::BitCast(samples, load(rows + k * antennas));
    for (size_t round = 1; round < side; round *= 2) {
        for (size_t k = 0; k < side / 2; ++k) {
            separated[k] = hn::ConcatEven(samples, square[2 * k + 1], square[2 * k]);
            separated[k + side / 2] = hn::ConcatOdd(samples, square[2 * k + 1], square[2 * k]);
        }
        for (size_t k = 0; k < side; ++k) square[k] = separated[k];
    }
    for (size_t k = 0; k < side; ++k) {
        if (k < count) store(hn::BitCast(Floats(), square[k]), out + k * stride);
    }
}

void transpose(const Complex* rows, PaddedStreams& streams) {
    const size_t antennas = streams.count, length = streams.length;
    size_t n = 0;
    // A square may read up to a vector beyond its last row.
    for (; (n + width()) * antennas + width() <= length * antennas; n += width()) {
        for (size_t first = 0; first < antennas; first += width()) {
            transpose_square(rows + n * antennas + first, antennas, antennas - first,
                             streams[first] + n, streams.stride);
        }
    }
    for (; n < length; ++n) {
        for (size_t a = 0; a < antennas; ++a) streams[a][n] = rows[n * antennas + a];
    }
}

void fill_tone(double frequency, size_t length, Complex* out) {
    Tail out_at(out, length);
    Oscillator oscillator(frequency);
    for (size_t n = 0; n < length; n += lanes) store(oscillator.next(), out_at.at(n));
    out_at.write_back(length);
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(condition_streams);
HWY_EXPORT(fill_tone);
HWY_EXPORT(transpose);

void fill_tone(double frequency, size_t length, Complex* out) {
    HWY_DYNAMIC_DISPATCH(fill_tone)(frequency, length, out);
}

PaddedStreams::PaddedStreams(size_t count, size_t length, size_t padding)
    : count(count), length(length), padding(padding) {
    // Only the padding is zeroed. The caller writes the samples.
    Complex* gap = values.data();
    for (size_t stream = 0; stream < count; gap = (*this)[stream++] + length)
        std::fill(gap, (*this)[stream], 0);
    std::fill(gap, values.data() + values.size(), 0);
}

PaddedStreams::~PaddedStreams() = default;

PaddedStreams to_streams(const Complex* rows, size_t length, size_t antennas, size_t padding) {
    PaddedStreams streams(antennas, length, round_up(padding + 1, 16));
    if (antennas == 1) {
        std::copy_n(rows, length, streams[0]);
    } else {
        HWY_DYNAMIC_DISPATCH(transpose)(rows, streams);
    }
    return streams;
}

PaddedStreams condition(const Complex* rows, size_t length, size_t antennas, size_t padding,
                        const Conditioning& settings) {
    PaddedStreams streams = to_streams(rows, length, antennas, padding);
    if (length > 0) HWY_DYNAMIC_DISPATCH(condition_streams)(streams, settings);
    return streams;
}

}  // namespace gr::jpdf
#endif
