// SPDX-License-Identifier: GPL-3.0-or-later
// The spatial covariance, the estimates of noise and of signal rank, and the beamformer.

#include "dsp/beams.h"

#include "math/cholesky.h"
#include "dsp/correlator.h"

#include <algorithm>
#include <numeric>

namespace gr::jpdf {

namespace {

// Relative to an antenna's power. It keeps the covariance invertible in single precision.
constexpr float relative_loading = 1e-6F;
// An antenna that another one duplicates would seem to have no noise, and a caller that equalises
// the noise would amplify it without limit. So the noise's share of an antenna's power has a floor:
// this fraction of the median antenna's share. A fixed floor would bind on every antenna under a
// strong signal, and the noise would then be unequal.
constexpr float min_noise_share_over_median = 0.01F;

}  // namespace

std::vector<Complex> spatial_covariance(const SymbolStreams& antennas,
                                        const std::vector<RowRange>& rows) {
    size_t count = 0;
    for (const auto& [start, stop] : rows) count += stop - start;
    std::vector<Complex> means =
        spatial_gram({antennas.samples.data(), antennas.count, antennas.length}, rows);
    for (Complex& sum : means) sum /= static_cast<float>(count);
    return means;
}

std::vector<float> antenna_noise_powers(const std::vector<Complex>& covariance, size_t antennas) {
    const auto power = [&](size_t a) { return covariance[a * antennas + a].real(); };
    std::vector<float> levels(antennas);
    for (size_t a = 0; a < antennas; ++a) levels[a] = relative_loading * power(a);
    // `levels` holds the loading, then the diagonal of the inverse, and then the result.
    Cholesky(covariance.data(), antennas, levels.data(), antennas).inverse_diagonal(levels.data());
    std::vector<float> shares;
    for (size_t a = 0; a < antennas; ++a) {
        levels[a] = 1 / std::max(levels[a], 1e-30F);
        if (levels[a] < 2 * power(a)) shares.push_back(levels[a] / power(a));  // not a dead antenna
    }
    if (shares.empty()) return levels;
    const auto median = shares.begin() + static_cast<std::ptrdiff_t>(shares.size() / 2);
    std::nth_element(shares.begin(), median, shares.end());
    for (size_t a = 0; a < antennas; ++a) {
        levels[a] = std::max(levels[a], min_noise_share_over_median * *median * power(a));
    }
    return levels;
}

std::pair<size_t, double> count_above_noise(const std::vector<double>& powers, double rows) {
    std::vector<double> tail_sums(powers.size());
    std::partial_sum(powers.rbegin(), powers.rend(), tail_sums.rbegin());
    for (size_t count = 0;; ++count) {
        const auto noise_dimensions = static_cast<double>(powers.size() - count);
        // Each stronger beam uses up one row's degree of freedom.
        const double free_rows = std::max(rows - static_cast<double>(count), 1.0);
        const double mean = tail_sums[count] / noise_dimensions * rows / free_rows;
        const double edge = std::pow(std::sqrt(free_rows) + std::sqrt(noise_dimensions), 2) / rows;
        if (powers[count] <= mean * edge || count + 1 == powers.size()) return {count, mean};
    }
}

void form_beams(const Complex* weights, size_t count, const SymbolStreams& antennas,
                Complex* beams) {
    // Work on a tile of samples at a time, so that the antennas' samples stay in the L1 cache.
    const size_t length = antennas.length, tile = antennas.count > 4 ? 128 : 512;
    std::vector<Tap> taps(antennas.count);
    for (size_t a = 0; a < taps.size(); ++a) taps[a] = static_cast<Tap>(a * length);
    for (size_t sampling_phase = 0; sampling_phase < antennas.sampling_phases;
         ++sampling_phase, beams += count * length) {
        const Complex* samples = &antennas.samples[sampling_phase * antennas.count * length];
        for (size_t n = 0; n < length; n += tile) {
            for (size_t b = 0; b < count; ++b) {
                filter({samples + n, taps.data(), taps.size()}, weights + b * taps.size(),
                       std::min(tile, length - n), beams + b * length + n);
            }
        }
    }
}

}  // namespace gr::jpdf
