#include <gnuradio/jpdf/ofdm_array.h>

#include <algorithm>
#include <vector>

namespace gr::jpdf::ofdm {
namespace {

constexpr size_t probes = 256;       // elements that stand for the frame; a column takes 16 rows
constexpr double gain_spread = 4;    // in power: less is fading, and more is the front end
constexpr double lost_share = 0.05;  // an antenna that alone loses more is left out
constexpr float impulse = 16;        // times the usual power; a stronger element counts no more
constexpr float absurd = 1e10F;      // times the usual power; a stronger element is lost

double power_of(Complex value) { return std::norm(std::complex<double>(value)); }

// The upper quartile of the values that are positive and finite, or 0.
double usual(std::vector<double>& values) {
    const auto end = std::remove_if(values.begin(), values.end(), [](double value) {
        return !(value > 0 && std::isfinite(value));
    });
    if (end == values.begin()) return 0;
    const auto quartile = values.begin() + 3 * (end - values.begin() - 1) / 4;
    std::nth_element(values.begin(), quartile, end);
    return *quartile;
}

// The i-th of `count` places, scattered so that no period of a frame lines up with them.
size_t probe(size_t i, size_t count, size_t size) {
    if (count >= size) return i;
    const double place = static_cast<double>(i) * 0.6180339887498949;
    return static_cast<size_t>((place - std::floor(place)) * static_cast<double>(size));
}

// Each antenna's factor to about unit power, or 0 if it is of no use.
std::vector<double> scales_of(const Complex* grid, size_t elements, size_t antennas, size_t count) {
    std::vector<double> powers(antennas);
    std::vector<size_t> losses(antennas);
    std::vector<double> values(count);
    for (size_t a = 0; a < antennas; ++a) {
        for (size_t i = 0; i < count; ++i) {
            values[i] = power_of(grid[probe(i, count, elements) * antennas + a]);
            losses[a] += std::isfinite(values[i]) ? 0 : 1;
        }
        powers[a] = usual(values);
    }
    size_t fewest = count;
    for (size_t a = 0; a < antennas; ++a) {
        if (powers[a] > 0) fewest = std::min(fewest, losses[a]);
    }
    values = powers;
    const double typical = usual(values);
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

// Turns each element's power into its weight.
void weigh_impulses(const Sizes& sizes, size_t subcarriers, float* weights) {
    const size_t count = std::min<size_t>(sizes.rows, 16);
    std::vector<double> values(count);
    std::vector<float> limits(subcarriers);
    for (size_t c = 0; c < subcarriers; ++c) {
        for (size_t i = 0; i < count; ++i)
            values[i] = weights[probe(i, count, sizes.rows) * sizes.columns + c];
        limits[c] = impulse * std::max(static_cast<float>(usual(values)),
                                       static_cast<float>(sizes.antennas) / 8);
    }
    for (size_t row = 0; row < sizes.rows; ++row) {
        float* line = weights + row * sizes.columns;
        for (size_t c = 0; c < subcarriers; ++c)
            line[c] = line[c] > 0 ? limits[c] / std::max(line[c], limits[c]) : 0;
    }
}

}  // namespace

void clean(const Sizes& sizes, size_t subcarriers, const Complex* grid, const size_t* order,
           Complex* samples, float* weights) {
    const size_t antennas = sizes.antennas;
    const size_t elements = sizes.rows * subcarriers;
    std::vector<double> scales = scales_of(grid, elements, antennas, std::min(elements, probes));
    if (*std::max_element(scales.begin(), scales.end()) == 0)
        scales = scales_of(grid, elements, antennas, elements);
    for (size_t row = 0; row < sizes.rows; ++row) {
        for (size_t c = 0; c < subcarriers; ++c) {
            const Complex* element = grid + (row * subcarriers + order[c]) * antennas;
            float total = 0;
            bool is_whole = true;
            for (size_t a = 0; a < antennas; ++a) {
                if (scales[a] == 0) continue;
                const Complex value(std::complex<double>(element[a]) * scales[a]);
                if (std::norm(value) < absurd) {
                    samples[(row * antennas + a) * sizes.columns + c] = value;
                    total += std::norm(value);
                } else {
                    is_whole = false;
                }
            }
            weights[row * sizes.columns + c] = is_whole ? total : 0;
        }
    }
    weigh_impulses(sizes, subcarriers, weights);
}

}  // namespace gr::jpdf::ofdm
