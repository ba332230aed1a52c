// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/beams.h"

#include "math/cholesky.h"
#include "dsp/correlator.h"

#include <algorithm>
#include <numeric>

namespace gr::jpdf {

std::vector<Complex> spatial_covariance(const SymbolStreams& antennas,
                                        const std::vector<RowRange>& rows) {
    size_t count = 0;
    for (const auto& [start, stop] : rows) count += stop - start;
    std::vector<Complex> means =
        spatial_gram({antennas.samples.data(), antennas.count, antennas.length}, rows);
    for (Complex& sum : means) sum /= static_cast<float>(count);
    return means;
}

std::vector<float> noise_levels(const std::vector<Complex>& covariance, size_t antennas) {
    const auto power = [&](size_t a) { return covariance[a * antennas + a].real(); };
    std::vector<float> levels(antennas);
    for (size_t a = 0; a < antennas; ++a) levels[a] = 1e-6F * power(a);
    Cholesky(covariance.data(), antennas, levels.data(), antennas).inverse_diagonal(levels.data());
    // An antenna that is dead, or that another one duplicates, must not be raised without limit.
    for (size_t a = 0; a < antennas; ++a) {
        levels[a] = std::max(1 / std::max(levels[a], 1e-30F), 1e-3F * power(a));
    }
    return levels;
}

std::pair<size_t, double> count_above_noise(const std::vector<double>& powers, double rows) {
    std::vector<double> tails(powers.size());
    std::partial_sum(powers.rbegin(), powers.rend(), tails.rbegin());
    for (size_t count = 0;; ++count) {
        const auto weaker = static_cast<double>(powers.size() - count);
        // Each stronger beam uses up a row.
        const double left = std::max(rows - static_cast<double>(count), 1.0);
        const double mean = tails[count] / weaker * rows / left;
        const double edge = std::pow(std::sqrt(left) + std::sqrt(weaker), 2) / rows;
        if (powers[count] <= mean * edge || count + 1 == powers.size()) return {count, mean};
    }
}

void form_beams(const Complex* weights, size_t count, const SymbolStreams& antennas,
                Complex* beams) {
    // Keeps the antennas' pieces in the first cache.
    const size_t length = antennas.length, tile = antennas.count > 4 ? 128 : 512;
    std::vector<Tap> taps(antennas.count);
    for (size_t a = 0; a < taps.size(); ++a) taps[a] = static_cast<Tap>(a * length);
    for (size_t phase = 0; phase < antennas.phases; ++phase, beams += count * length) {
        const Complex* samples = &antennas.samples[phase * antennas.count * length];
        for (size_t n = 0; n < length; n += tile) {
            for (size_t b = 0; b < count; ++b) {
                filter({samples + n, taps.data(), taps.size()}, weights + b * taps.size(),
                       std::min(tile, length - n), beams + b * length + n);
            }
        }
    }
}

}  // namespace gr::jpdf
