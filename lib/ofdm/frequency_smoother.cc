// SPDX-License-Identifier: GPL-3.0-or-later
// Learns a channel's power delay profile, and applies the Wiener filter that follows from it.
#include "ofdm/frequency_smoother.h"
#include "ofdm/wiener.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace gr::jpdf::ofdm {
namespace {

using ComplexDouble = std::complex<double>;

// A band of up to this many subcarriers is one tile. A tile's cost grows with the cube of its
// width.
constexpr size_t max_single_tile = 96;
// A wider band is cut into tiles with at most this many output subcarriers. Each also reads a
// margin of subcarriers on either side, so that its edges are smoothed well.
constexpr size_t max_tile_outputs = 48;
constexpr size_t tile_margin = 16;
// The limit on delay bins, which bounds the FFT's length when the subcarriers lie far apart.
constexpr size_t max_delays = 2048;
// The floor on an allowed bin's power, as a fraction of the estimation noise in one bin. Updates
// are multiplicative, so a bin that reached zero could never return.
constexpr double min_path_power = 1e-3;
// The range of the factor by which one update may change a bin's power.
constexpr double min_power_update = 0.03;
constexpr double max_power_update = 1e3;

}  // namespace

FrequencySmoother::FrequencySmoother(std::vector<int64_t> indices, size_t antennas, size_t columns)
    : indices_(std::move(indices)),
      antennas_(antennas),
      columns_(columns),
      tiles_(cut_into_tiles(indices_.size())),
      allowed_(delays_to_resolve(), true),
      fft_(delays()),
      leverage_(indices_.size()) {}

std::vector<FrequencySmoother::Tile> FrequencySmoother::cut_into_tiles(size_t subcarriers) {
    const size_t count =
        subcarriers <= max_single_tile ? 1 : (subcarriers - 1) / max_tile_outputs + 1;
    std::vector<Tile> tiles(count);
    for (size_t t = 0; t < count; ++t) {
        Tile& tile = tiles[t];
        const size_t end = subcarriers * (t + 1) / count;
        tile.first_output = subcarriers * t / count;
        tile.outputs = end - tile.first_output;
        tile.first_input = tile.first_output - std::min(tile.first_output, tile_margin);
        tile.inputs = std::min(end + tile_margin, subcarriers) - tile.first_input;
        tile.stride = (tile.outputs + 7) / 8 * 8;
        for (size_t j = 0; j < tile.inputs; ++j) tile.starts.push_back(j * tile.stride);
        tile.noise_filter.resize(tile.inputs * tile.stride);
    }
    return tiles;
}

// A power of two that gives each lag within a tile, positive or negative, its own bin.
size_t FrequencySmoother::delays_to_resolve() const {
    size_t delays = 16;
    for (const Tile& tile : tiles_) {
        const int64_t* tile_indices = &indices_[tile.first_input];
        const auto span = static_cast<size_t>(tile_indices[tile.inputs - 1] - tile_indices[0]);
        while (delays < max_delays && delays <= 2 * span + 1) delays *= 2;
    }
    return delays;
}

void FrequencySmoother::rescale(double factor) {
    for (double& power : profile_) power *= factor;
}

double FrequencySmoother::parameters() const {
    return std::accumulate(leverage_.begin(), leverage_.end(), 0.0);
}

void FrequencySmoother::learn(const Complex* raw, const float* symbol_energies, double noise) {
    if (profile_.empty()) profile_ = periodogram(raw, symbol_energies);
    const double elements =
        std::accumulate(symbol_energies, symbol_energies + indices_.size(), 0.0);
    const double floor = min_path_power * noise / elements * static_cast<double>(tiles_.size());
    for (size_t d = 0; d < delays(); ++d)
        profile_[d] = std::max(profile_[d], allowed_[d] ? floor : 0);
    std::vector<ComplexDouble> correlation(profile_.begin(), profile_.end());
    fft_.forward(correlation.data());

    std::vector<double> variances(indices_.size());
    for (size_t c = 0; c < variances.size(); ++c) {
        variances[c] = noise / symbol_energies[c] + 1e-9 * correlation[0].real();
    }
    std::vector<ComplexDouble> observed(delays());
    std::vector<ComplexDouble> expected(delays());
    for (Tile& tile : tiles_) {
        const size_t first = tile.first_input;
        const size_t skipped = tile.first_output - first;
        std::vector<Complex> noise_filter(tile.inputs * tile.inputs);
        design_wiener_filter({antennas_, tile.inputs, delays(), raw + first, columns_,
                              &indices_[first], correlation.data(), &variances[first]},
                             noise_filter.data(), observed.data(), expected.data());
        for (size_t j = 0; j < tile.inputs; ++j) {
            const Complex* row = &noise_filter[j * tile.inputs + skipped];
            for (size_t i = 0; i < tile.outputs; ++i) {
                tile.noise_filter[tile.starts[j] + i] = std::conj(row[i]);
            }
        }
        for (size_t i = skipped; i < skipped + tile.outputs; ++i) {
            leverage_[first + i] = 1 - noise_filter[i * (tile.inputs + 1)].real();
        }
    }

    // With f the frequency response of one delay, the inverse FFTs give observed = |f^H C^-1 raw|^2
    // and expected = f^H C^-1 f. Each bin's power is multiplied by their ratio.
    fft_.inverse(observed.data());
    fft_.inverse(expected.data());
    for (size_t d = 0; d < delays(); ++d) {
        // At the maximum of the likelihood, each bin has either a ratio of 1 or no power. Squaring
        // the ratios below 1 empties the latter bins sooner.
        const double ratio =
            std::max(observed[d].real(), 0.0) / std::max(expected[d].real(), 1e-30);
        profile_[d] *= std::clamp(ratio * std::min(ratio, 1.0), min_power_update, max_power_update);
    }
}

void FrequencySmoother::apply(Complex* channel) const {
    AlignedVector noise(columns_ + 8);  // conjugated
    for (Complex* line = channel; line < channel + antennas_ * columns_; line += columns_) {
        for (const Tile& tile : tiles_) {
            // The previous tile's padding spilled into this tile's outputs, so clear them.
            std::fill_n(&noise[tile.first_output], tile.stride, 0);
            adaptive::combine(
                line + tile.first_input,
                {tile.noise_filter.data(), tile.starts.data(), tile.inputs, tile.stride},
                &noise[tile.first_output]);
        }
        for (size_t c = 0; c < indices_.size(); ++c) line[c] -= std::conj(noise[c]);
    }
}

// The first power delay profile: the periodogram of the raw estimates under a sine taper, scaled so
// that it sums to their mean power.
std::vector<double> FrequencySmoother::periodogram(const Complex* raw,
                                                   const float* symbol_energies) const {
    std::vector<double> powers(delays());
    for (const Tile& tile : tiles_) {
        const int64_t* tile_indices = &indices_[tile.first_input];
        const auto width = static_cast<double>(tile_indices[tile.inputs - 1] - tile_indices[0] + 4);
        std::vector<ComplexDouble> lines(delays() * antennas_);
        for (size_t j = 0, c = tile.first_input; j < tile.inputs; ++j, ++c) {
            const auto place = static_cast<size_t>(tile_indices[j] - tile_indices[0]);
            const double taper =
                symbol_energies[c] * std::sin(static_cast<double>(place + 2) * M_PI / width);
            for (size_t a = 0; a < antennas_; ++a) {
                lines[place % delays() * antennas_ + a] =
                    taper * ComplexDouble(raw[a * columns_ + c]);
            }
        }
        fft_.inverse(lines.data(), antennas_);
        for (size_t d = 0; d < delays(); ++d) {
            for (size_t a = 0; a < antennas_ && allowed_[d]; ++a) {
                powers[d] += std::norm(lines[d * antennas_ + a]);
            }
        }
    }
    double energy = 0;
    double elements = 0;
    for (size_t a = 0; a < antennas_; ++a) {
        for (size_t c = 0; c < indices_.size(); ++c) {
            energy += symbol_energies[c] * std::norm(raw[a * columns_ + c]);
            elements += symbol_energies[c];
        }
    }
    const double total = std::max(std::accumulate(powers.begin(), powers.end(), 0.0), 1e-30);
    for (double& power : powers) power *= energy / elements / total;
    return powers;
}

}  // namespace gr::jpdf::ofdm
