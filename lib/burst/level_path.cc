// SPDX-License-Identifier: GPL-3.0-or-later
// The forward pass stores every path metric, but no survivor pointers. The traceback recomputes the
// predecessor from those metrics, only for the levels on the best path.
#include "burst/level_path.h"

#include <algorithm>

namespace gr::jpdf::burst {
namespace {

size_t best_of(const float* metrics, size_t levels) {
    return std::max_element(metrics, metrics + levels) - metrics;
}

// The level from which the best path comes to `level`, given the metrics one time earlier.
size_t predecessor(const float* metrics, size_t levels, size_t level, LevelCosts costs) {
    size_t best = level;
    float highest = metrics[level];
    const auto consider = [&](size_t other, float cost) {
        if (metrics[other] - cost <= highest) return;
        best = other;
        highest = metrics[other] - cost;
    };
    if (level > 0) consider(level - 1, costs.drift);
    if (level + 1 < levels) consider(level + 1, costs.drift);
    consider(best_of(metrics, levels), costs.step);
    return best;
}

}  // namespace

std::vector<int32_t> most_likely_levels(const float* log_likelihoods, size_t times, size_t levels,
                                        LevelCosts costs) {
    std::vector<float> metrics(log_likelihoods, log_likelihoods + times * levels);
    for (size_t time = 1; time < times; ++time) {
        const float* before = &metrics[(time - 1) * levels];
        const float by_step = before[best_of(before, levels)] - costs.step;
        for (size_t level = 0; level < levels; ++level) {
            const float neighbour = std::max(before[level > 0 ? level - 1 : 0],
                                             before[std::min(level + 1, levels - 1)]);
            metrics[time * levels + level] +=
                std::max(std::max(before[level], neighbour - costs.drift), by_step);
        }
    }
    std::vector<int32_t> path(times);
    size_t level = best_of(&metrics[(times - 1) * levels], levels);
    for (size_t time = times; time-- > 0;) {
        path[time] = static_cast<int32_t>(level);
        if (time > 0) level = predecessor(&metrics[(time - 1) * levels], levels, level, costs);
    }
    return path;
}

}  // namespace gr::jpdf::burst
