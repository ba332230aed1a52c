// SPDX-License-Identifier: GPL-3.0-or-later
// The coarse detector: whiten, correlate, compare with the threshold, and pick the peaks.

#include "sync/coarse_detector.h"

#include "math/cholesky.h"

#include <algorithm>

namespace gr::jpdf {
namespace {

// The whitener's smallest loading, which keeps the Gram matrix invertible in single precision. The
// first term is relative to the antenna's own energy. The second is relative to the strongest
// antenna's, and covers a dead antenna.
constexpr float relative_loading = 1e-5F;
constexpr float dead_antenna_loading = 1e-12F;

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

// Whitens the streams across the antennas, which suppresses strong interferers. Loading leaves
// dimension a with a power p[a] of at most 1. Returns the effective number of dimensions:
//   sum(p)^2 / sum(p^2)
float CoarseDetector::whiten(const Streams& streams, size_t sampling_phases, Complex* white) const {
    const size_t count = streams.count;
    const std::vector<Complex> gram = spatial_gram(streams, {{0, streams.length}});
    std::vector<float> loading(count);
    float strongest = 0;
    for (size_t a = 0; a < count; ++a) strongest = std::max(strongest, gram[a * count + a].real());
    for (size_t a = 0; a < count; ++a)
        loading[a] =
            relative_loading * gram[a * count + a].real() + dead_antenna_loading * strongest;
    if (settings_.noise_loading > 0) {
        // The lower quartile of the Cholesky pivots estimates the noise energy. Pivots shrink as
        // their index nears the number of rows, so only the first are used: up to half as many as
        // there are rows that are not silent.
        std::vector<float> pivots = Cholesky(gram.data(), count, loading.data(), count).pivots();
        const auto silent =
            std::count(streams.samples, streams.samples + streams.length, Complex(0));
        pivots.resize(std::min(count, 1 + (streams.length - silent) / 2));
        std::sort(pivots.begin(), pivots.end());
        for (float& each : loading) each += settings_.noise_loading * pivots[pivots.size() / 4];
    }
    const Cholesky factor(gram.data(), count, loading.data(), count);
    const size_t size = count * streams.length;
    for (size_t p = 0; p < sampling_phases; ++p)
        factor.whiten(streams.samples + p * size, streams.length, white + p * size);
    float squares = 1e-30F;
    for (size_t a = 0; a < count; ++a) {
        const float share = 1 - loading[a] / std::max(factor.pivots()[a], loading[a]);
        squares += share * share;
    }
    return factor.degrees_of_freedom() * factor.degrees_of_freedom() / squares;
}

std::vector<CoarseDetector::Peak> CoarseDetector::peaks(const Streams& streams,
                                                        size_t sampling_phases) const {
    const bool is_array = streams.count > 1;
    UnfilledVector whitened(is_array ? sampling_phases * streams.count * streams.length : 0);
    const float dimensions = is_array ? whiten(streams, sampling_phases, whitened.data()) : 1;
    const Streams white{is_array ? whitened.data() : streams.samples,
                        sampling_phases * streams.count, streams.length};
    const Template known{symbols_.data(), symbols_.size()};
    const Scores scores = settings_.lags > 0 ? differential_scores(white, known, settings_.lags)
                                             : coherent_scores(white, known, settings_.offsets,
                                                               settings_.piece_length);
    const float terms = settings_.lags > 0 ? static_cast<float>(settings_.lags) : dimensions;
    const float threshold = interpolated(settings_.thresholds, terms - 1);

    // Take the positions above the threshold, strongest first, and skip any that is near one
    // already kept.
    std::vector<size_t> above, kept;
    for (size_t n = 0; n < scores.pair_scores.size(); ++n) {
        if (scores.pair_scores[n] > threshold) above.push_back(n);
    }
    std::stable_sort(above.begin(), above.end(), [&](size_t a, size_t b) {
        return scores.pair_scores[a] > scores.pair_scores[b];
    });
    for (const size_t n : above) {
        const auto is_near = [&](size_t other) {
            return std::max(n, other) - std::min(n, other) <= settings_.peak_radius;
        };
        if (kept.size() < settings_.max_peaks && std::none_of(kept.begin(), kept.end(), is_near))
            kept.push_back(n);
    }
    std::sort(kept.begin(), kept.end());
    std::vector<Peak> peaks;
    for (const size_t n : kept) {
        const float later_share =
            scores.powers[n + 1] / (scores.powers[n] + scores.powers[n + 1] + 1e-30F);
        peaks.push_back({static_cast<float>(n) + later_share, scores.pair_scores[n] / threshold});
    }
    return peaks;
}

}  // namespace gr::jpdf
