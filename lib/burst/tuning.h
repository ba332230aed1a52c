// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/carrier_smoother.h"

namespace gr::jpdf::burst {

// The kernels' share of detection/burst/tuning.py, which gives each its value and its reason.
struct Tuning {
    size_t margin;

    size_t small_array;
    size_t least_branches;
    size_t most_branches;
    double noise_in_weakest_beam;
    double least_signal_share;

    std::vector<float> lag_prior;
    size_t most_weights;
    float weight_energy;
    float decision_power;
    float dc_power;
    float kept_prior;
    float least_loading;
    float most_leverage;
    float working_noise;

    std::vector<float> loop_bandwidths;
    float good_loop_error;
    size_t settled;
    std::vector<PhaseNoise> phase_noises;
    std::vector<size_t> jump_scales;

    size_t noise_reach;
    size_t boundary_ratio_window;
    size_t boundary_ratio_step;
    float reliable_boundary_ratio;
    size_t longest_loss;

    float lock_boundary_ratio;
    float usual_boundary_ratio;
    float lost_odds;
    size_t known_window;
};

}  // namespace gr::jpdf::burst
