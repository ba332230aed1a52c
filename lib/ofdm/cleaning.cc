// SPDX-License-Identifier: GPL-3.0-or-later
// Levels the antennas of an OFDM frame, and finds its dead antennas, lost elements and impulses.
// Typical powers are upper quartiles, which neither a few impulses nor some silence can move far.
#include "ofdm/cleaning.h"

#include "dsp/levels.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <vector>

namespace gr::jpdf::ofdm {
namespace {

// Powers are estimated from a sample, to save time: this many elements for an antenna, and this
// many rows for a subcarrier.
constexpr size_t level_probes = 256;
constexpr size_t probes_per_subcarrier = 16;
// Antennas share one scale while the typical antenna's power is between 1 / spread and spread^2
// times their own, since such differences are fading. Larger ones are put down to the front end,
// and are reduced to those limits.
constexpr double max_gain_spread = 4;
// An antenna is left out if it loses this fraction of the elements more than the best antenna does.
// An element that is lost on one antenna is lost for all, so one bad antenna would spoil the frame.
constexpr double max_extra_loss = 0.05;
// An element is an impulse above this multiple of its subcarrier's typical power.
constexpr float impulse_threshold = 16;
// The cap on a subcarrier's typical power, as a multiple of the frame's.
constexpr float max_subcarrier_power = 1e3F;
// An impulse gets no weight at all below this ratio of the threshold to its power (20 dB).
constexpr float min_limit_ratio = 0.01F;
// A sample above this multiple of the typical power is lost, so that later sums cannot overflow.
constexpr float max_sample_power = 1e10F;

double power_of(Complex value) { return std::norm(std::complex<double>(value)); }

// The i-th of `count` indices below `size`. They follow the golden-ratio sequence, so that no
// periodic pattern of a frame lines up with them.
size_t probe_index(size_t i, size_t count, size_t size) {
    if (count >= size) return i;
    const double place = static_cast<double>(i) * 0.6180339887498949;
    return static_cast<size_t>((place - std::floor(place)) * static_cast<double>(size));
}

// The amplitude factor that brings each antenna to about unit power, or 0 for an unusable antenna.
// It is estimated from `count` elements.
std::vector<double> antenna_scales(const StridedGrid& grid, const Dimensions& sizes,
                                   size_t subcarriers, size_t count) {
    const size_t antennas = sizes.antennas;
    std::vector<std::pair<size_t, size_t>> places(count);
    for (size_t i = 0; i < count; ++i) {
        const size_t element = probe_index(i, count, sizes.rows * subcarriers);
        places[i] = {element / subcarriers, element % subcarriers};
    }
    std::vector<double> powers(antennas);
    std::vector<size_t> losses(antennas);
    std::vector<double> values(count);
    for (size_t a = 0; a < antennas; ++a) {
        for (size_t i = 0; i < count; ++i) {
            values[i] = power_of(grid.at(places[i].first, places[i].second, a));
            losses[a] += std::isfinite(values[i]) ? 0 : 1;
        }
        powers[a] = upper_quartile(values);
    }
    size_t fewest_losses = count;
    for (size_t a = 0; a < antennas; ++a) {
        if (powers[a] > 0) fewest_losses = std::min(fewest_losses, losses[a]);
    }
    values = powers;
    const double typical = upper_quartile(values);
    for (size_t a = 0; a < antennas; ++a) {
        if (!(powers[a] > 0) ||
            static_cast<double>(losses[a]) >
                static_cast<double>(fewest_losses) + max_extra_loss * static_cast<double>(count)) {
            powers[a] = 0;
        } else {
            powers[a] = 1 / std::sqrt(std::clamp(typical, powers[a] / max_gain_spread,
                                                 powers[a] * max_gain_spread * max_gain_spread));
        }
    }
    return powers;
}

// Scales one row of one antenna in place, and adds each sample's power to `powers`. A lost sample
// is set to zero, and makes its entry of `powers` negative.
void scale_line(float scale, size_t count, Complex* line, float* powers) {
    adaptive::multiply(scale, line, count);
    int lost = 0;
#pragma omp simd reduction(+ : lost)
    for (size_t c = 0; c < count; ++c) {
        const float power = std::norm(line[c]);
        lost += power < max_sample_power ? 0 : 1;
        powers[c] += power < max_sample_power ? power : -max_sample_power * max_sample_power;
    }
    for (size_t c = 0; c < count && lost > 0; ++c) {
        if (!(std::norm(line[c]) < max_sample_power)) line[c] = 0;
    }
}

// Replaces each element's power, summed over the antennas, by its weight: min(1, limit / power)^2,
// where `limit` is its subcarrier's impulse threshold.
void weigh_impulses(const Dimensions& sizes, size_t subcarriers, float* weights) {
    const size_t count = std::min<size_t>(sizes.rows, probes_per_subcarrier);
    std::vector<double> values(count);
    const auto antennas = static_cast<float>(sizes.antennas);
    std::vector<float> limits(subcarriers);
    for (size_t c = 0; c < subcarriers; ++c) {
        for (size_t i = 0; i < count; ++i)
            values[i] = weights[probe_index(i, count, sizes.rows) * sizes.columns + c];
        limits[c] = impulse_threshold * std::clamp(static_cast<float>(upper_quartile(values)),
                                                   antennas / 8, antennas * max_subcarrier_power);
    }
    for (size_t row = 0; row < sizes.rows; ++row) {
        float* line = weights + row * sizes.columns;
        for (size_t c = 0; c < subcarriers; ++c) {
            const float ratio = limits[c] / std::max(line[c], limits[c]);
            line[c] = line[c] > 0 && ratio > min_limit_ratio ? ratio * ratio : 0;
        }
    }
}

}  // namespace

void clean_grid(const Dimensions& sizes, size_t subcarriers, const StridedGrid grid,
                const size_t* order, Complex* samples, float* weights) {
    const size_t antennas = sizes.antennas;
    const size_t elements = sizes.rows * subcarriers;
    std::vector<double> scales =
        antenna_scales(grid, sizes, subcarriers, std::min(elements, level_probes));
    // If the sample found no signal, look at every element.
    if (*std::max_element(scales.begin(), scales.end()) == 0)
        scales = antenna_scales(grid, sizes, subcarriers, elements);
    std::vector<size_t> live_antennas;
    for (size_t a = 0; a < antennas; ++a) {
        if (scales[a] != 0) live_antennas.push_back(a);
    }
    for (size_t row = 0; row < sizes.rows; ++row) {
        float* powers = weights + row * sizes.columns;
        std::fill_n(powers, sizes.columns, 0);
        std::fill_n(samples + row * antennas * sizes.columns, antennas * sizes.columns, 0);
        for (size_t c = 0; c < subcarriers; ++c) {
            Complex* element = samples + row * antennas * sizes.columns + c;
            for (const size_t a : live_antennas)
                element[a * sizes.columns] = grid.at(row, order[c], a);
        }
        for (const size_t a : live_antennas) {
            Complex* line = samples + (row * antennas + a) * sizes.columns;
            scale_line(static_cast<float>(std::min(scales[a], 1e38)), subcarriers, line, powers);
        }
    }
    weigh_impulses(sizes, subcarriers, weights);
}

}  // namespace gr::jpdf::ofdm
