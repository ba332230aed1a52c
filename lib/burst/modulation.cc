// SPDX-License-Identifier: GPL-3.0-or-later
// Calibrates the boundary ratio for a constellation, by demodulating pure noise.
#include "burst/modulation.h"

#include "burst/tuning.h"
#include "dsp/demodulator.h"

#include <limits>

namespace gr::jpdf::burst {
namespace {

std::vector<float> boundary_ratios_of_noise(const Alphabet& alphabet) {
    constexpr size_t count = 1024;
    constexpr float unknown = std::numeric_limits<float>::quiet_NaN();
    std::vector<Complex> noise = alphabet.noise(count), payload(count, unknown), unused(count);
    std::vector<Complex> symbols(count);
    std::vector<int32_t> indices(count);
    std::vector<float> phases(count), variances(count), errors(count), boundary_ratios(count);
    demodulate(alphabet, noise.data(), phases.data(), payload.data(), count, 0,
               {symbols.data(), indices.data(), unused.data(), variances.data(), errors.data(),
                boundary_ratios.data()});
    return boundary_ratios;
}

}  // namespace

Modulation::Modulation(const std::vector<Complex>& points)
    : alphabet(points),
      nominal_noise(tuning::nominal_noise * alphabet.spacing_squared()),
      carrier(points, {tuning::loop_bandwidths.begin(), tuning::loop_bandwidths.end()},
              tuning::good_loop_error * nominal_noise, tuning::phase_noise_models()) {
    const std::vector<float> boundary_ratios = boundary_ratios_of_noise(alphabet);
    const auto count = static_cast<float>(boundary_ratios.size());
    for (const float boundary_ratio : boundary_ratios)
        noise_boundary_ratio += boundary_ratio / count;
    for (const float boundary_ratio : boundary_ratios) {
        const float deviation = boundary_ratio / noise_boundary_ratio - 1;
        boundary_ratio_variance += deviation * deviation / count;
    }
}

}  // namespace gr::jpdf::burst
