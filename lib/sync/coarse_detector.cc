// SPDX-License-Identifier: GPL-3.0-or-later
// The coarse detector: whiten, correlate, compare with the threshold, and pick the peaks.

#include "sync/coarse_detector.h"

#include "math/cholesky.h"
#include "sync/prediction_error.h"

#include <algorithm>
#include <numeric>

namespace gr::jpdf {
namespace {

// To find quiet stretches, energy is measured in cells of this many consecutive rows.
constexpr size_t cell = 16;
// A cell is quiet if its energy is less than this fraction of the mean energy per cell. Stationary
// noise makes one cell in a hundred quiet, and so practically never several in a row.
constexpr float quiet_share = 0.5F;
// A quiet stretch needs this many rows, in all and per antenna, to estimate a whitener of its own.
constexpr size_t min_stretch_rows = 64;
constexpr size_t min_stretch_rows_per_antenna = 4;
// A quiet stretch is itself searched for quieter stretches. This limit on the depth of that
// recursion bounds the work.
constexpr size_t max_depth = 2;

// One energy per cell.
using Levels = std::vector<float>;

size_t size_of(RowRange rows) { return rows.second - rows.first; }

// A copy of some `rows` of each stream.
SymbolStreams slice(const SymbolStreams& streams, RowRange rows) {
    SymbolStreams part(streams.sampling_phases, streams.count, size_of(rows));
    for (size_t s = 0; s < streams.sampling_phases * streams.count; ++s) {
        std::copy_n(&streams.samples[s * streams.length + rows.first], part.length,
                    &part.samples[s * part.length]);
    }
    return part;
}

// The energy in each whole cell of `rows`, summed over the streams from `first` up to `stop`.
Levels cell_energies(const SymbolStreams& streams, size_t first, size_t stop, RowRange rows) {
    Levels energies(size_of(rows) / cell);
    for (size_t k = 0; k < energies.size(); ++k) {
        float sum = 0;
        for (size_t s = first; s < stop; ++s) {
            const auto* parts = reinterpret_cast<const float*>(
                &streams.samples[s * streams.length + rows.first + k * cell]);
#pragma omp simd reduction(+ : sum)
            for (size_t n = 0; n < 2 * cell; ++n) sum += parts[n] * parts[n];
        }
        energies[k] = sum;
    }
    return energies;
}

// Returns the quiet stretches in order of time. A stretch is a run of cells, at least `min_rows`
// rows long, that are all quiet in one of the energy series in `levels`. Of two stretches that
// overlap, only the longer is kept. The first cell starts in `first_row`.
std::vector<RowRange> quiet_stretches(const std::vector<Levels>& levels, size_t first_row,
                                      size_t min_rows) {
    std::vector<RowRange> runs, kept;
    for (const Levels& energies : levels) {
        const float total = std::accumulate(energies.begin(), energies.end(), 0.F);
        const auto cells = static_cast<float>(energies.size());
        size_t first = 0;
        for (size_t k = 0; k <= energies.size(); ++k) {
            if (k < energies.size() && energies[k] * cells < quiet_share * total) continue;
            if ((k - first) * cell >= min_rows)
                runs.emplace_back(first_row + first * cell, first_row + k * cell);
            first = k + 1;
        }
    }
    std::stable_sort(runs.begin(), runs.end(),
                     [](RowRange a, RowRange b) { return size_of(a) > size_of(b); });
    for (const RowRange& run : runs) {
        const auto overlaps = [&](RowRange other) {
            return run.first < other.second && other.first < run.second;
        };
        if (std::none_of(kept.begin(), kept.end(), overlaps)) kept.push_back(run);
    }
    std::sort(kept.begin(), kept.end());
    return kept;
}

// Linear interpolation in a table, clamped to its ends. NaN gives the first entry.
float interpolated(const std::vector<float>& table, float position) {
    position = position > 0 ? std::min(position, static_cast<float>(table.size() - 1)) : 0;
    const auto below = static_cast<size_t>(position);
    const size_t above = std::min(below + 1, table.size() - 1);
    return table[below] + (position - static_cast<float>(below)) * (table[above] - table[below]);
}

}  // namespace

CoarseDetector::CoarseDetector(const Template& known, CoarseSettings settings)
    : symbols_(known.symbols, known.symbols + known.span), settings_(std::move(settings)) {}

// Whitens the streams in place, in time and then across the antennas, with the statistics of
// `rows`. Loading leaves dimension a with a power p[a] of at most 1. Returns the effective number
// of dimensions:
//   sum(p)^2 / sum(p^2)
float CoarseDetector::whiten(SymbolStreams& streams, RowRange rows) const {
    const size_t count = streams.count, length = streams.length, size = count * length;
    Complex* samples = streams.samples.data();
    for (size_t p = 0; p < streams.sampling_phases; ++p)
        whiten_in_time(samples + p * size, count, length, rows, settings_.prediction_order);
    if (count == 1) return 1;

    const std::vector<Complex> gram = spatial_gram({samples, count, length}, {rows});
    std::vector<float> loading = minimum_loading(gram, count);
    if (settings_.noise_loading > 0) {
        // The lower quartile of the Cholesky pivots estimates the noise energy. Pivots shrink as
        // their index nears the number of rows, so only the first are used: up to half as many as
        // there are rows that are not silent.
        std::vector<float> pivots = Cholesky(gram.data(), count, loading.data(), count).pivots();
        const auto silent = std::count(samples + rows.first, samples + rows.second, Complex(0));
        pivots.resize(std::min(count, 1 + (size_of(rows) - silent) / 2));
        std::sort(pivots.begin(), pivots.end());
        for (float& each : loading) each += settings_.noise_loading * pivots[pivots.size() / 4];
    }
    const Cholesky factor(gram.data(), count, loading.data(), count);
    for (size_t p = 0; p < streams.sampling_phases; ++p)
        factor.whiten(samples + p * size, length, samples + p * size);
    float squares = 1e-30F;
    for (size_t a = 0; a < count; ++a) {
        const float share = 1 - loading[a] / std::max(factor.pivots()[a], loading[a]);
        squares += share * share;
    }
    return factor.degrees_of_freedom() * factor.degrees_of_freedom() / squares;
}

// Appends to `crossings` the positions in `white` whose scores pass the threshold. The first row of
// `white` is row `origin` of the block. `dimensions` is the value that `whiten` returned, and
// selects the threshold for coherent correlation.
void CoarseDetector::score(const SymbolStreams& white, float dimensions, size_t origin,
                           std::vector<Crossing>& crossings) const {
    const Streams all{white.samples.data(), white.sampling_phases * white.count, white.length};
    const Template known{symbols_.data(), symbols_.size()};
    const Scores scores =
        settings_.lags > 0 ? differential_scores(all, known, settings_.lags)
                           : coherent_scores(all, known, settings_.offsets, settings_.piece_length);
    const float terms = settings_.lags > 0 ? static_cast<float>(settings_.lags) : dimensions;
    const float threshold = interpolated(settings_.thresholds, terms - 1);
    for (size_t n = 0; n < scores.pair_scores.size(); ++n) {
        if (scores.pair_scores[n] > threshold) {
            const float later_share =
                scores.powers[n + 1] / (scores.powers[n] + scores.powers[n + 1] + 1e-30F);
            crossings.push_back({origin + n, later_share, scores.pair_scores[n] / threshold});
        }
    }
}

// Scores each of the block's `positions` once. Those whose template lies in a quiet stretch get
// that stretch's own whitener, and the others get the whitener of `rows`.
void CoarseDetector::search(const SymbolStreams& block, RowRange positions, RowRange rows,
                            size_t depth, std::vector<Crossing>& crossings) const {
    const size_t origin = std::min(positions.first, rows.first);
    SymbolStreams white = slice(block, {origin, std::max(positions.second + span(), rows.second)});
    const RowRange own_rows{rows.first - origin, rows.second - origin};
    const float dimensions = whiten(white, own_rows);

    size_t next = positions.first;
    const auto score_up_to = [&](size_t stop) {
        const RowRange needed{next - origin, stop + span() - origin};
        if (size_of(needed) == white.length) {
            score(white, dimensions, next, crossings);
        } else if (stop > next) {
            score(slice(white, needed), dimensions, next, crossings);
        }
    };
    // A template may reach into the partly quiet cell beyond each end of a stretch. So a stretch
    // may be two cells shorter than the template.
    const size_t min_rows = std::max({span() - std::min(span(), 2 * cell), min_stretch_rows,
                                      min_stretch_rows_per_antenna * block.count});
    // The antennas' total power shows a strong burst most clearly. The whitened streams also show
    // one that is weaker than an interferer.
    std::vector<Levels> levels;
    if (depth < max_depth) {
        levels.push_back(cell_energies(block, 0, block.count, rows));
        for (size_t s = 0; s < white.count; ++s)
            levels.push_back(cell_energies(white, s, s + 1, own_rows));
    }
    for (const RowRange& quiet : quiet_stretches(levels, rows.first, min_rows)) {
        const size_t first = std::max(next + cell, quiet.first) - cell;
        const size_t end = std::min(quiet.second + cell, positions.second + span());
        if (first + span() >= end) continue;
        score_up_to(first);
        next = end - span();
        // The outer half of an end cell may still hold a far stronger signal.
        search(block, {first, next}, {quiet.first + cell / 2, quiet.second - cell / 2}, depth + 1,
               crossings);
    }
    score_up_to(positions.second);
}

std::vector<CoarseDetector::Peak> CoarseDetector::peaks(const SymbolStreams& block) const {
    std::vector<Crossing> crossings, kept;
    search(block, {0, block.length - span()}, {0, block.length}, 0, crossings);

    // Take the positions above the threshold, strongest first, and skip any that is near one
    // already kept.
    std::stable_sort(crossings.begin(), crossings.end(),
                     [](const Crossing& a, const Crossing& b) { return a.score > b.score; });
    for (const Crossing& crossing : crossings) {
        const auto is_near = [&](const Crossing& other) {
            return std::max(crossing.row, other.row) - std::min(crossing.row, other.row) <=
                   settings_.peak_radius;
        };
        if (kept.size() < settings_.max_peaks && std::none_of(kept.begin(), kept.end(), is_near))
            kept.push_back(crossing);
    }
    std::sort(kept.begin(), kept.end(),
              [](const Crossing& a, const Crossing& b) { return a.row < b.row; });
    std::vector<Peak> peaks;
    peaks.reserve(kept.size());
    for (const Crossing& crossing : kept)
        peaks.push_back({static_cast<float>(crossing.row) + crossing.later_share, crossing.score});
    return peaks;
}

}  // namespace gr::jpdf
