// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/levels.h"

#include "math/matrix_ops.h"

namespace gr::jpdf {

void copy_clean(const Complex* from, Complex* to, size_t count) {
    const auto* parts = reinterpret_cast<const float*>(from);
    auto* clean = reinterpret_cast<float*>(to);
#pragma omp simd
    for (size_t i = 0; i < 2 * count; ++i) clean[i] = std::abs(parts[i]) < 1e12F ? parts[i] : 0;
}

std::vector<Complex> find_dc_offset(const Complex* rows, size_t count, size_t antennas) {
    std::vector<Complex> offset(antennas), centred(rows, rows + count * antennas);
    if (centred.empty()) return offset;
    std::vector<float> powers(count);
    // With the offset gone, impulses show that it had hidden.
    for (int pass = 0; pass < 4; ++pass) {
        for (size_t i = 0; i < count; ++i)
            powers[i] = adaptive::energy(&centred[i * antennas], antennas);
        std::vector<float> ranked = powers;
        const float most = impulse_power * upper_quartile(ranked);
        std::vector<Complex> mean(antennas);
        float used = 0, energy = 0;
        for (size_t i = 0; i < count; ++i) {
            if (powers[i] > most) continue;
            adaptive::accumulate(1, &centred[i * antennas], mean.data(), antennas);
            energy += powers[i];
            ++used;
        }
        adaptive::multiply(1 / used, mean.data(), antennas);
        const float level = adaptive::energy(mean.data(), antennas);
        if (!(used * level > dc_evidence * (energy / used - level))) break;
        adaptive::accumulate(1, mean.data(), offset.data(), antennas);
        for (size_t at = 0; at < centred.size(); at += antennas) {
            adaptive::accumulate(-1, mean.data(), &centred[at], antennas);
        }
    }
    return offset;
}

void even_powers(const Complex* gram, size_t size, float rows, float* powers) {
    if (size == 0) return;
    // NaN has no rank, so it becomes 0.
    for (size_t i = 0; i < size; ++i) powers[i] = std::max(0.F, gram[i * (size + 1)].real() / rows);
    std::vector<float> ranked(powers, powers + size);
    const auto median = ranked.begin() + static_cast<ptrdiff_t>(size / 2);
    std::nth_element(ranked.begin(), median, ranked.end());
    const float greatest = *std::max_element(median, ranked.end());
    const float typical = std::max({*median, 1e-4F * greatest, 1e-30F});
    for (size_t i = 0; i < size; ++i) {
        const float evened = std::min(2 * powers[i], std::max(powers[i] / 2, typical));
        powers[i] = std::max(evened, 1e-3F * typical);
    }
}

}  // namespace gr::jpdf
