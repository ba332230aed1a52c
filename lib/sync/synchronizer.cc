// SPDX-License-Identifier: GPL-3.0-or-later
// The decision-directed phase detector of the streaming receivers, and their tests for cycle slips.

#include "sync/synchronizer.h"

#include <algorithm>

namespace gr::jpdf {
namespace {

// A share of the constellation's phase ambiguity (90 degrees for QAM). If the phase's standard
// deviation or a phase jump is larger than this, the carrier may have slipped.
constexpr float slip_risk_share = 1.F / 6;

}  // namespace

void Synchronizer::update_lock(const Alphabet& alphabet, const GroupErrors& errors, bool is_payload,
                               bool is_loud) {
    const float level = errors.target_energy > 0 ? errors.output_energy / errors.target_energy : 1;
    // Known symbols may have any power, even zero, so they are compared with their own power.
    const float power = is_payload ? errors.output_energy / group_size / alphabet.energy() : level;
    lock.observe({errors.squared / group_size,
                  normalized_evm_scale * errors.normalized_evm / group_size, level, power,
                  is_loud});
    // While the signal is lost, the phase grows uncertain. Once it may have slipped, known symbols
    // must confirm the output again.
    const float slip_risk_angle = slip_risk_share * alphabet.symmetry_angle();
    if (lock.signal() != Signal::present &&
        carrier.estimate().phase_variance > slip_risk_angle * slip_risk_angle) {
        lock.confirm(false);
    }
}

// For a complex constellation, with y the soft symbols and d their targets:
//   phase_error = sum(Im(y conj(d))) / (detector_gain sum(|d|^2))
//   variance    = noise power per axis / (detector_gain^2 sum(|d|^2))
void Synchronizer::update_carrier(const Alphabet& alphabet, const GroupErrors& errors) {
    if (!(errors.target_energy > 0)) return;
    const float noise =
        std::max(lock.error(), errors.squared / errors.count / 2) + 1e-6F * alphabet.energy();
    const float per_axis = alphabet.is_real() ? noise : noise / 2;
    const float detector_gain = lock.phase_detector_gain();
    // With a real constellation, the filter may have left an interferer on the imaginary axis. So
    // each axis is weighted by its own noise. The imaginary axis's noise is the part of its error
    // that a phase error does not explain. For a complex constellation the weight is 1.
    const float explained_by_phase = errors.phase_error_from_imag * errors.phase_error_from_imag /
                                     (errors.output_energy + noise);
    const float imag_noise =
        (errors.unused_axis_energy - explained_by_phase * (1 - 1 / errors.count)) / errors.count;
    const float imag_weight = noise / std::max(imag_noise, noise);
    const float detector_output =
        errors.phase_error_from_real + imag_weight * errors.phase_error_from_imag;
    const float detector_slope = detector_gain * (imag_weight * errors.target_energy +
                                                  (1 - imag_weight) * errors.unused_axis_energy);
    const float phase_error =
        std::min(1.F, std::max(-1.F, detector_output / detector_slope));  // NaN becomes -1

    // A jump that is both large and statistically significant may have caused a cycle slip.
    const double expected_variance =
        lock.error() / (detector_gain * detector_slope) + carrier.estimate().phase_variance;
    const bool is_large =
        std::abs(detector_gain * phase_error) > slip_risk_share * alphabet.symmetry_angle();
    if (is_large && phase_error * phase_error > CarrierLoop::step_threshold * expected_variance)
        lock.confirm(false);
    carrier.correct(phase_error, per_axis / (detector_gain * detector_slope));
}

}  // namespace gr::jpdf
