// SPDX-License-Identifier: GPL-3.0-or-later
// The estimators that levels.h describes.

#include "dsp/levels.h"

#include "math/matrix_ops.h"

namespace gr::jpdf {

namespace {

// The largest real or imaginary part that is kept. Sums of its square still fit single precision.
constexpr float max_amplitude = 1e12F;
// A bound on the passes that refine the DC offset.
constexpr int max_dc_passes = 4;

}  // namespace

void copy_clean(const Complex* from, Complex* to, size_t count) {
    const auto* parts = reinterpret_cast<const float*>(from);
    auto* clean = reinterpret_cast<float*>(to);
#pragma omp simd
    for (size_t i = 0; i < 2 * count; ++i)
        clean[i] = std::abs(parts[i]) < max_amplitude ? parts[i] : 0;
}

std::vector<Complex> find_dc_offset(const Complex* rows, size_t count, size_t antennas) {
    std::vector<Complex> offset(antennas), centred(rows, rows + count * antennas);
    if (centred.empty()) return offset;
    std::vector<float> powers(count);
    // Removing the offset can reveal impulses that it had hidden, so the estimate is repeated.
    for (int pass = 0; pass < max_dc_passes; ++pass) {
        for (size_t i = 0; i < count; ++i)
            powers[i] = adaptive::energy(&centred[i * antennas], antennas);
        std::vector<float> ranked = powers;
        const float impulse_threshold = impulse_power_ratio * upper_quartile(ranked);
        std::vector<Complex> mean(antennas);
        float used = 0, energy = 0;
        for (size_t i = 0; i < count; ++i) {
            if (powers[i] > impulse_threshold) continue;
            adaptive::accumulate(1, &centred[i * antennas], mean.data(), antennas);
            energy += powers[i];
            ++used;
        }
        adaptive::multiply(1 / used, mean.data(), antennas);
        const float dc_power = adaptive::energy(mean.data(), antennas);
        // By chance alone, |mean|^2 is about variance / used.
        if (!(used * dc_power > dc_significance_ratio * (energy / used - dc_power))) break;
        adaptive::accumulate(1, mean.data(), offset.data(), antennas);
        for (size_t at = 0; at < centred.size(); at += antennas) {
            adaptive::accumulate(-1, mean.data(), &centred[at], antennas);
        }
    }
    return offset;
}

void powers_for_loading(const Complex* gram, size_t size, float rows, float* powers) {
    if (size == 0) return;
    // NaN cannot be sorted, so it becomes 0.
    for (size_t i = 0; i < size; ++i) powers[i] = std::max(0.F, gram[i * (size + 1)].real() / rows);
    std::vector<float> ranked(powers, powers + size);
    const auto median = ranked.begin() + static_cast<ptrdiff_t>(size / 2);
    std::nth_element(ranked.begin(), median, ranked.end());
    const float greatest = *std::max_element(median, ranked.end());
    // The floors keep a dead input's loading above zero, even if most inputs are dead.
    const float typical = std::max({*median, 1e-4F * greatest, 1e-30F});
    for (size_t i = 0; i < size; ++i) {
        const float evened = std::min(2 * powers[i], std::max(powers[i] / 2, typical));
        powers[i] = std::max(evened, 1e-3F * typical);
    }
}

}  // namespace gr::jpdf
