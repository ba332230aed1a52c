// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/coarse_detector.h"

#include "math/cholesky.h"

#include <algorithm>

namespace gr::jpdf {
namespace {

float interpolated(const std::vector<float>& table, float place) {
    place = place > 0 ? std::min(place, static_cast<float>(table.size() - 1)) : 0;
    const auto below = static_cast<size_t>(place);
    const size_t above = std::min(below + 1, table.size() - 1);
    return table[below] + (place - static_cast<float>(below)) * (table[above] - table[below]);
}

}  // namespace

CoarseDetector::CoarseDetector(const Template& known, Settings settings)
    : symbols_(known.symbols, known.symbols + known.span), settings_(std::move(settings)) {}

// Removes strong interferers. Returns about how many dimensions are left.
float CoarseDetector::whiten(const Streams& streams, size_t phases, Complex* white) const {
    const size_t count = streams.count;
    const std::vector<Complex> gram = spatial_gram(streams, {{0, streams.length}});
    std::vector<float> loading(count);
    float strongest = 0;
    for (size_t a = 0; a < count; ++a) strongest = std::max(strongest, gram[a * count + a].real());
    for (size_t a = 0; a < count; ++a)
        loading[a] = 1e-5F * gram[a * count + a].real() + 1e-12F * strongest;
    if (settings_.crowding > 0) {
        // The pivots show the noise's level, as far as there are rows to fill the dimensions.
        std::vector<float> pivots = Cholesky(gram.data(), count, loading.data(), count).pivots();
        const auto silent =
            std::count(streams.samples, streams.samples + streams.length, Complex(0));
        pivots.resize(std::min(count, 1 + (streams.length - silent) / 2));
        std::sort(pivots.begin(), pivots.end());
        for (float& each : loading) each += settings_.crowding * pivots[pivots.size() / 4];
    }
    const Cholesky factor(gram.data(), count, loading.data(), count);
    const size_t size = count * streams.length;
    for (size_t p = 0; p < phases; ++p)
        factor.whiten(streams.samples + p * size, streams.length, white + p * size);
    float squares = 1e-30F;
    for (size_t a = 0; a < count; ++a) {
        const float share = 1 - loading[a] / std::max(factor.pivots()[a], loading[a]);
        squares += share * share;
    }
    return factor.freedom() * factor.freedom() / squares;
}

std::vector<CoarseDetector::Peak> CoarseDetector::peaks(const Streams& streams,
                                                        size_t phases) const {
    const bool is_array = streams.count > 1;
    UnfilledVector whitened(is_array ? phases * streams.count * streams.length : 0);
    const float dimensions = is_array ? whiten(streams, phases, whitened.data()) : 1;
    const Streams white{is_array ? whitened.data() : streams.samples, phases * streams.count,
                        streams.length};
    const Template known{symbols_.data(), symbols_.size()};
    const Scores scores = settings_.lags > 0
                              ? differential_scores(white, known, settings_.lags)
                              : coherent_scores(white, known, settings_.offsets, settings_.piece);
    const float terms = settings_.lags > 0 ? static_cast<float>(settings_.lags) : dimensions;
    const float threshold = interpolated(settings_.thresholds, terms - 1);

    std::vector<size_t> above, kept;
    for (size_t n = 0; n < scores.pairs.size(); ++n) {
        if (scores.pairs[n] > threshold) above.push_back(n);
    }
    std::stable_sort(above.begin(), above.end(),
                     [&](size_t a, size_t b) { return scores.pairs[a] > scores.pairs[b]; });
    for (const size_t n : above) {
        const auto is_near = [&](size_t other) {
            return std::max(n, other) - std::min(n, other) <= settings_.peak_reach;
        };
        if (kept.size() < settings_.most_peaks && std::none_of(kept.begin(), kept.end(), is_near))
            kept.push_back(n);
    }
    std::sort(kept.begin(), kept.end());
    std::vector<Peak> peaks;
    for (const size_t n : kept) {
        const float later =
            scores.singles[n + 1] / (scores.singles[n] + scores.singles[n + 1] + 1e-30F);
        peaks.push_back({static_cast<float>(n) + later, scores.pairs[n] / threshold});
    }
    return peaks;
}

}  // namespace gr::jpdf
