// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/array.h"

#include "dsp/levels.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <vector>

namespace gr::jpdf::ofdm {
namespace {

constexpr size_t probes = 256;       // elements that stand for the frame; a column takes 16 rows
constexpr double gain_spread = 4;    // in power: less is fading, and more is the front end
constexpr double lost_share = 0.05;  // an antenna that alone loses more is left out
constexpr float impulse = 16;    // times the usual power; a stronger element counts less and less
constexpr float loudest = 1e3F;  // the usual power of a subcarrier, over the frame's
constexpr float least_share = 0.01F;  // an impulse 20 dB over that is lost
constexpr float absurd = 1e10F;       // times the usual power; a stronger element is lost

double power_of(Complex value) { return std::norm(std::complex<double>(value)); }

// The i-th of `count` places, scattered so that no period of a frame lines up with them.
size_t scattered(size_t i, size_t count, size_t size) {
    if (count >= size) return i;
    const double place = static_cast<double>(i) * 0.6180339887498949;
    return static_cast<size_t>((place - std::floor(place)) * static_cast<double>(size));
}

// Each antenna's factor to about unit power, or 0 if it is of no use.
std::vector<double> scales_of(const Grid& grid, const Sizes& sizes, size_t subcarriers,
                              size_t count) {
    const size_t antennas = sizes.antennas;
    std::vector<std::pair<size_t, size_t>> places(count);
    for (size_t i = 0; i < count; ++i) {
        const size_t element = scattered(i, count, sizes.rows * subcarriers);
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
    size_t fewest = count;
    for (size_t a = 0; a < antennas; ++a) {
        if (powers[a] > 0) fewest = std::min(fewest, losses[a]);
    }
    values = powers;
    const double typical = upper_quartile(values);
    for (size_t a = 0; a < antennas; ++a) {
        if (!(powers[a] > 0) ||
            static_cast<double>(losses[a]) >
                static_cast<double>(fewest) + lost_share * static_cast<double>(count)) {
            powers[a] = 0;
        } else {
            powers[a] = 1 / std::sqrt(std::clamp(typical, powers[a] / gain_spread,
                                                 powers[a] * gain_spread * gain_spread));
        }
    }
    return powers;
}

// Scales samples in place and adds up their powers. One that is lost makes its sum negative.
void scale_line(float scale, size_t count, Complex* line, float* powers) {
    adaptive::multiply(scale, line, count);
    int lost = 0;
#pragma omp simd reduction(+ : lost)
    for (size_t c = 0; c < count; ++c) {
        const float power = std::norm(line[c]);
        lost += power < absurd ? 0 : 1;
        powers[c] += power < absurd ? power : -absurd * absurd;
    }
    for (size_t c = 0; c < count && lost > 0; ++c) {
        if (!(std::norm(line[c]) < absurd)) line[c] = 0;
    }
}

// Turns each element's power into its weight.
void weigh_impulses(const Sizes& sizes, size_t subcarriers, float* weights) {
    const size_t count = std::min<size_t>(sizes.rows, 16);
    std::vector<double> values(count);
    const auto antennas = static_cast<float>(sizes.antennas);
    std::vector<float> limits(subcarriers);
    for (size_t c = 0; c < subcarriers; ++c) {
        for (size_t i = 0; i < count; ++i)
            values[i] = weights[scattered(i, count, sizes.rows) * sizes.columns + c];
        limits[c] = impulse * std::clamp(static_cast<float>(upper_quartile(values)), antennas / 8,
                                         antennas * loudest);
    }
    for (size_t row = 0; row < sizes.rows; ++row) {
        float* line = weights + row * sizes.columns;
        for (size_t c = 0; c < subcarriers; ++c) {
            const float share = limits[c] / std::max(line[c], limits[c]);
            line[c] = line[c] > 0 && share > least_share ? share * share : 0;
        }
    }
}

}  // namespace

void clean(const Sizes& sizes, size_t subcarriers, const Grid grid, const size_t* order,
           Complex* samples, float* weights) {
    const size_t antennas = sizes.antennas;
    const size_t elements = sizes.rows * subcarriers;
    std::vector<double> scales = scales_of(grid, sizes, subcarriers, std::min(elements, probes));
    if (*std::max_element(scales.begin(), scales.end()) == 0)
        scales = scales_of(grid, sizes, subcarriers, elements);
    std::vector<size_t> heard;
    for (size_t a = 0; a < antennas; ++a) {
        if (scales[a] != 0) heard.push_back(a);
    }
    for (size_t row = 0; row < sizes.rows; ++row) {
        float* powers = weights + row * sizes.columns;
        std::fill_n(powers, sizes.columns, 0);
        std::fill_n(samples + row * antennas * sizes.columns, antennas * sizes.columns, 0);
        for (size_t c = 0; c < subcarriers; ++c) {
            Complex* element = samples + row * antennas * sizes.columns + c;
            for (const size_t a : heard) element[a * sizes.columns] = grid.at(row, order[c], a);
        }
        for (const size_t a : heard) {
            Complex* line = samples + (row * antennas + a) * sizes.columns;
            scale_line(static_cast<float>(std::min(scales[a], 1e38)), subcarriers, line, powers);
        }
    }
    weigh_impulses(sizes, subcarriers, weights);
}

}  // namespace gr::jpdf::ofdm
