// SPDX-License-Identifier: GPL-3.0-or-later
#include "least_squares/offset_search.h"

#include <algorithm>

#include "math/matrix_ops.h"

namespace gr::jpdf {
namespace {

constexpr double spacing = 0.3;  // radians over all the windows, between the offsets tried

}  // namespace

OffsetPeak find_offset(Covariance& covariance, float loading, const AlignedVector& targets,
                       size_t block, double widest) {
    const AlignedVector sums = covariance.correlate_blocks(targets, block);
    const size_t taps = covariance.taps(), blocks = sums.size() / taps;
    const LoadedInverse& inverse = *covariance.inverse(loading);
    AlignedVector solved(taps);
    std::vector<std::complex<double>> by_lag(blocks);
    for (size_t i = 0; i < blocks; ++i) {
        inverse.apply(&sums[i * taps], false, solved.data());
        for (size_t k = 0; k < blocks; ++k) {
            const Complex product = adaptive::dot(&sums[k * taps], solved.data(), taps);
            by_lag[i < k ? k - i : i - k] += i < k ? std::conj(product) : product;
        }
    }

    const double energy = covariance.count() * covariance.power(targets), floor = 1e-6 * energy;
    const double step = spacing / static_cast<double>(covariance.length());
    const auto unexplained = [&](int place) {
        const std::complex<double> turn =
            std::polar(1.0, place * step * static_cast<double>(block));
        std::complex<double> explained = 0;
        for (size_t lag = blocks; lag-- > 0;) explained = explained * turn + by_lag[lag];
        return std::max(energy - explained.real(), floor);
    };
    int best = 0;
    double least = unexplained(0);
    const auto look = [&](int first, int last, int stride) {
        for (int place = first; place <= last; place += stride) {
            if (const double left = unexplained(place); left < least) least = left, best = place;
        }
    };
    const int reach = static_cast<int>(widest / step), coarse = 3;
    look(-reach, reach, coarse);
    look(best - coarse, best + coarse, 1);

    const double before = unexplained(best - 1), after = unexplained(best + 1);
    const double curvature = before - 2 * least + after;
    if (!(curvature > 0)) return {0, INFINITY, 0};
    const double shift = std::clamp((before - after) / (2 * curvature), -1.0, 1.0);
    least = std::max(least - curvature * shift * shift / 2, floor);
    // The fit has used up some of the windows' freedom.
    const double freedom =
        covariance.count() / std::max(1 + covariance.held_out_leverage(loading).real(), 1.F);
    return {(best + shift) * step, step * step * least / (curvature * freedom),
            freedom * std::log(unexplained(0) / least)};
}

}  // namespace gr::jpdf
