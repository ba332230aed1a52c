// SPDX-License-Identifier: GPL-3.0-or-later
// The whitened periodogram of the known symbols: a coarse scan, a fine scan, and interpolation.
#include "least_squares/offset_search.h"

#include <algorithm>

#include "math/matrix_ops.h"

namespace gr::jpdf {
namespace {

// Radians. Neighbouring trial offsets drift apart by this much over all the windows, which is
// fine enough for a parabola to interpolate the peak.
constexpr double grid_spacing = 0.3;

}  // namespace

OffsetPeak find_offset(Covariance& covariance, float loading, const AlignedVector& targets,
                       size_t block, double widest) {
    // With p[i] the correlation of block i, the periodogram is a Fourier series in
    //   by_lag[m] = sum of p[k]^H F p[i] over the pairs of blocks that are m apart.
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
    const double step = grid_spacing / static_cast<double>(covariance.length());
    // The fit's residual energy at the offset `bin * step`, by Horner's rule.
    const auto unexplained = [&](int bin) {
        const std::complex<double> turn = std::polar(1.0, bin * step * static_cast<double>(block));
        std::complex<double> explained = 0;
        for (size_t lag = blocks; lag-- > 0;) explained = explained * turn + by_lag[lag];
        return std::max(energy - explained.real(), floor);
    };
    int best = 0;
    double least = unexplained(0);
    const auto scan = [&](int first, int last, int stride) {
        for (int bin = first; bin <= last; bin += stride) {
            if (const double left = unexplained(bin); left < least) least = left, best = bin;
        }
    };
    const int reach = static_cast<int>(widest / step), coarse = 3;
    scan(-reach, reach, coarse);
    scan(best - coarse, best + coarse, 1);

    // A parabola through the best three gives the peak, and its curvature gives the variance.
    const double before = unexplained(best - 1), after = unexplained(best + 1);
    const double curvature = before - 2 * least + after;
    if (!(curvature > 0)) return {0, INFINITY, 0};
    const double shift = std::clamp((before - after) / (2 * curvature), -1.0, 1.0);
    least = std::max(least - curvature * shift * shift / 2, floor);
    // The residual's degrees of freedom: the windows, less what the fit has used up.
    const double degrees_of_freedom =
        covariance.count() / std::max(1 + covariance.held_out_leverage(loading).real(), 1.F);
    return {(best + shift) * step, step * step * least / (curvature * degrees_of_freedom),
            degrees_of_freedom * std::log(unexplained(0) / least)};
}

}  // namespace gr::jpdf
