// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/synchronizer.h"

#include <algorithm>

namespace gr::jpdf {
namespace {

// Of the turn between two likenesses of the constellation. A phase that is less sure, or a jump
// that looks larger, may have slipped.
constexpr float ambiguous_turn = 1.F / 6;

}  // namespace

void Synchronizer::judge(const Alphabet& alphabet, const GroupErrors& errors, bool is_payload,
                         bool is_loud) {
    const float level = errors.target_energy > 0 ? errors.output_energy / errors.target_energy : 1;
    // Known symbols may have any power, or none.
    const float power = is_payload ? errors.output_energy / group_size / alphabet.energy() : level;
    lock.observe({errors.squared / group_size,
                  normalized_evm_scale * errors.normalized_evm / group_size, level, power,
                  is_loud});
    const float ambiguous = ambiguous_turn * alphabet.symmetry_angle();
    if (lock.signal() != Signal::present &&
        carrier.estimate().phase_variance > ambiguous * ambiguous) {
        lock.confirm(false);
    }
}

void Synchronizer::follow_phase(const Alphabet& alphabet, const GroupErrors& errors) {
    if (!(errors.target_energy > 0)) return;
    const float noise =
        std::max(lock.error(), errors.squared / errors.count / 2) + 1e-6F * alphabet.energy();
    const float per_axis = alphabet.is_real() ? noise : noise / 2;
    const float seen = lock.visible_share();
    // A real constellation's filter may have left an interferer on the imaginary axis. Each axis
    // counts by its own noise, which is what a phase error does not explain.
    const float turned = errors.across_imag * errors.across_imag / (errors.output_energy + noise);
    const float unused_noise = (errors.unused - turned * (1 - 1 / errors.count)) / errors.count;
    const float weight = noise / std::max(unused_noise, noise);
    const float across = errors.across_real + weight * errors.across_imag;
    const float stiffness = seen * (weight * errors.target_energy + (1 - weight) * errors.unused);
    const float turn = std::min(1.F, std::max(-1.F, across / stiffness));  // NaN becomes -1

    const double usual = lock.error() / (seen * stiffness) + carrier.estimate().phase_variance;
    const bool is_large = std::abs(seen * turn) > ambiguous_turn * alphabet.symmetry_angle();
    if (is_large && turn * turn > CarrierLoop::step_evidence * usual) lock.confirm(false);
    carrier.correct(turn, per_axis / (seen * stiffness));
}

}  // namespace gr::jpdf
