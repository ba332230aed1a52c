// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/smoother.h"
#include "ofdm/wiener.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace gr::jpdf::ofdm {
namespace {

using Exact = std::complex<double>;

constexpr size_t widest_tile = 96;  // subcarriers; the cost is the cube of this
constexpr size_t tile_core = 48;
constexpr size_t tile_margin = 16;
constexpr size_t most_delays = 2048;
constexpr double least_echo = 1e-3;  // of the noise in a delay: one that was emptied can return

}  // namespace

Smoother::Smoother(std::vector<int64_t> indices, size_t antennas, size_t columns)
    : indices_(std::move(indices)),
      antennas_(antennas),
      columns_(columns),
      tiles_(cut_into_tiles(indices_.size())),
      allowed_(delays_to_resolve(), true),
      fft_(delays()),
      leverage_(indices_.size()) {}

std::vector<Smoother::Tile> Smoother::cut_into_tiles(size_t subcarriers) {
    const size_t count = subcarriers <= widest_tile ? 1 : (subcarriers - 1) / tile_core + 1;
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
        tile.removal.resize(tile.inputs * tile.stride);
    }
    return tiles;
}

size_t Smoother::delays_to_resolve() const {
    size_t delays = 16;
    for (const Tile& tile : tiles_) {
        const int64_t* own = &indices_[tile.first_input];
        const auto span = static_cast<size_t>(own[tile.inputs - 1] - own[0]);
        while (delays < most_delays && delays <= 2 * span + 1) delays *= 2;
    }
    return delays;
}

void Smoother::rescale(double factor) {
    for (double& power : profile_) power *= factor;
}

double Smoother::parameters() const {
    return std::accumulate(leverage_.begin(), leverage_.end(), 0.0);
}

void Smoother::learn(const Complex* raw, const float* counts, double noise) {
    if (profile_.empty()) profile_ = periodogram(raw, counts);
    const double elements = std::accumulate(counts, counts + indices_.size(), 0.0);
    const double floor = least_echo * noise / elements * static_cast<double>(tiles_.size());
    for (size_t d = 0; d < delays(); ++d)
        profile_[d] = std::max(profile_[d], allowed_[d] ? floor : 0);
    std::vector<Exact> correlation(profile_.begin(), profile_.end());
    fft_.forward(correlation.data());

    std::vector<double> variances(indices_.size());
    for (size_t c = 0; c < variances.size(); ++c) {
        variances[c] = noise / counts[c] + 1e-9 * correlation[0].real();
    }
    std::vector<Exact> seen(delays());
    std::vector<Exact> expected(delays());
    for (Tile& tile : tiles_) {
        const size_t first = tile.first_input;
        const size_t skipped = tile.first_output - first;
        std::vector<Complex> removal(tile.inputs * tile.inputs);
        wiener({antennas_, tile.inputs, delays(), raw + first, columns_, &indices_[first],
                correlation.data(), &variances[first]},
               removal.data(), seen.data(), expected.data());
        for (size_t j = 0; j < tile.inputs; ++j) {
            const Complex* row = &removal[j * tile.inputs + skipped];
            for (size_t i = 0; i < tile.outputs; ++i) {
                tile.removal[tile.starts[j] + i] = std::conj(row[i]);
            }
        }
        for (size_t i = skipped; i < skipped + tile.outputs; ++i) {
            leverage_[first + i] = 1 - removal[i * (tile.inputs + 1)].real();
        }
    }

    fft_.inverse(seen.data());
    fft_.inverse(expected.data());
    for (size_t d = 0; d < delays(); ++d) {
        // At the optimum every ratio is 1 or has no power. Squaring empties the latter sooner.
        const double ratio = std::max(seen[d].real(), 0.0) / std::max(expected[d].real(), 1e-30);
        profile_[d] *= std::clamp(ratio * std::min(ratio, 1.0), 0.03, 1e3);
    }
}

void Smoother::apply(Complex* channel) const {
    AlignedVector noise(columns_ + 8);  // conjugated
    for (Complex* line = channel; line < channel + antennas_ * columns_; line += columns_) {
        for (const Tile& tile : tiles_) {
            // A tile's spare outputs are the next one's first, so they are cleared as it comes.
            std::fill_n(&noise[tile.first_output], tile.stride, 0);
            adaptive::combine(line + tile.first_input,
                              {tile.removal.data(), tile.starts.data(), tile.inputs, tile.stride},
                              &noise[tile.first_output]);
        }
        for (size_t c = 0; c < indices_.size(); ++c) line[c] -= std::conj(noise[c]);
    }
}

// The first profile: the tapered estimates' power at each delay, scaled to their own power.
std::vector<double> Smoother::periodogram(const Complex* raw, const float* counts) const {
    std::vector<double> powers(delays());
    for (const Tile& tile : tiles_) {
        const int64_t* own = &indices_[tile.first_input];
        const auto width = static_cast<double>(own[tile.inputs - 1] - own[0] + 4);
        std::vector<Exact> lines(delays() * antennas_);
        for (size_t j = 0, c = tile.first_input; j < tile.inputs; ++j, ++c) {
            const auto place = static_cast<size_t>(own[j] - own[0]);
            const double taper =
                counts[c] * std::sin(static_cast<double>(place + 2) * M_PI / width);
            for (size_t a = 0; a < antennas_; ++a) {
                lines[place % delays() * antennas_ + a] = taper * Exact(raw[a * columns_ + c]);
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
            energy += counts[c] * std::norm(raw[a * columns_ + c]);
            elements += counts[c];
        }
    }
    const double total = std::max(std::accumulate(powers.begin(), powers.end(), 0.0), 1e-30);
    for (double& power : powers) power *= energy / elements / total;
    return powers;
}

}  // namespace gr::jpdf::ofdm
