// SPDX-License-Identifier: GPL-3.0-or-later
// The tuning constants of the whole-burst receiver's kernels.
//
// Constants that only Python uses are in python/jpdf/receivers/burst/tuning.py. Those that both
// languages use are defined here, and bindings/burst.cc exports them.
#pragma once

#include "sync/carrier_smoother.h"

#include <array>
#include <cmath>

namespace gr::jpdf::burst::tuning {

// Beams

// Up to this many antennas, every eigenbeam is kept as a branch.
constexpr size_t small_array_antennas = 8;
// The fewest branches on a larger array. A weak user's beams may not stand above the noise.
constexpr size_t min_branches = 4;
// The most branches that are chosen from the data, which bounds the work of a fit.
constexpr size_t max_branches = 48;
// The fraction of the weakest beam's power that is assumed to be noise on a small array, where
// every beam may hold some signal.
constexpr double weakest_beam_noise_fraction = 0.7;
// The smallest fraction of any beam's power that the prior takes to be signal, so that no beam is
// regularized away.
constexpr double min_signal_fraction = 0.05;

// Equalizer

// The relative prior variance of the weights at consecutive lags, centred on the lag of a path.
constexpr std::array<float, 9> lag_prior{0.02F, 0.05F, 0.12F, 0.4F, 1, 0.4F, 0.12F, 0.05F, 0.02F};
// How far that prior extends to each side of a path, in symbols.
constexpr size_t lag_prior_reach = lag_prior.size() / 2;
// An equalizer has lags for at least this many paths, however few were found.
constexpr size_t min_paths = 3;
// The number of lags for which the choice of beams leaves room, if the caller gave no window.
constexpr size_t typical_lags = 4;
// The most weights on the beams. The work of a fit grows with the cube of this number.
constexpr size_t max_weights = 768;
// The sum of the prior variances of all the weights on the white beams, in symbol energies.
constexpr float beam_weights_prior = 2;
// The prior variance of the weight that cancels one decided symbol. It has no unit.
constexpr float feedback_weight_prior = 0.25F;
// The prior variance of the weight that cancels the DC offset, in symbol energies.
constexpr float dc_weight_prior = 0.03F;
// The fraction of a weight's prior variance that is kept when the prior is estimated again, so
// that a weight which one fit found useless can come back in the next.
constexpr float retained_prior_fraction = 0.003F;
// The least diagonal loading, as a fraction of a stream's energy. Single precision cannot resolve
// less.
constexpr float min_loading = 1e-5F;
// The largest leverage, as a fraction of the fit's gain. Some gain must remain after the leverage
// is subtracted, even when there are more weights than symbols.
constexpr float max_leverage = 0.7F;
// The output's noise variance that is assumed until it has been measured, over the squared
// distance between the nearest two constellation points. It corresponds to an SER near 0.01.
constexpr float nominal_noise = 0.07F;

// Carrier

// The noise bandwidths of the carrier loops, in cycles per symbol, in the order of trial.
constexpr std::array<float, 5> loop_bandwidths{0.008F, 1e-4F, 0.002F, 0.016F, 0.035F};
// A loop's mean squared error, over the nominal noise, below which no other loop is tried.
constexpr float good_loop_error = 0.7F;
// The number of past symbols from which a carrier loop takes its initial frequency.
constexpr size_t frequency_memory = 128;
// A phase change counts as a step if it happens within one of these numbers of symbols.
constexpr std::array<size_t, 2> phase_jump_scales{15, 48};

// The models among which the Kalman smoother picks the likeliest. Each is the variance of the
// phase's step and of the frequency's step from one symbol to the next.
inline std::vector<PhaseNoise> phase_noise_models() {
    std::vector<PhaseNoise> models{{0, 0}};  // a constant frequency
    for (const double exponent : {-15., -13.5, -12., -10.5, -9., -7.5, -6., -4.5})
        models.push_back({0, std::pow(10., exponent)});  // a drifting frequency
    for (const double exponent : {-7., -6., -5., -4.})
        models.push_back({std::pow(10., exponent), 1e-14});  // an oscillator's phase noise
    return models;
}

// Decisions. A mean boundary ratio is 0 for outputs on the constellation's points and 1 for noise.
// It is near 0.3 at an SER of 0.01.

// Soft decisions measure the noise in their own group of 16 symbols, and in this many groups to
// each side.
constexpr size_t noise_groups_per_side = 2;
// The length of the moving average of the boundary ratio, and the step by which it moves, both in
// symbols.
constexpr size_t boundary_ratio_window = 64;
constexpr size_t boundary_ratio_step = 16;
// The mean boundary ratio above which decisions are unreliable, so that tracking refits the
// equalizer before it goes on.
constexpr double reliable_boundary_ratio = 0.45;
// After this many symbols of noise, tracking gives a user up, unless known symbols follow.
constexpr size_t max_outage_symbols = 512;

// Lock

// The highest mean boundary ratio of a locked burst. It corresponds to an SER near 0.1.
constexpr double lock_boundary_ratio = 0.62;
// The lowest mean boundary ratio that is assumed of the signal when symbols are tested for being
// noise. A lower one would let a very clean burst fail on a mild disturbance.
constexpr float min_signal_boundary_ratio = 0.25F;
// The log-likelihood ratio (natural logarithm) above which a run of symbols counts as noise.
constexpr float noise_llr_threshold = 10;
// The number of consecutive known symbols whose errors are averaged to find a mismatch.
constexpr size_t known_symbol_window = 8;

}  // namespace gr::jpdf::burst::tuning
