// SPDX-License-Identifier: GPL-3.0-or-later
// What the whole-burst receiver derives once from a constellation.
#pragma once

#include "dsp/alphabet.h"
#include "sync/carrier_smoother.h"

namespace gr::jpdf::burst {

// A constellation, its carrier recovery, and the levels against which outputs are judged.
struct Modulation {
    explicit Modulation(const std::vector<Complex>& points);

    Alphabet alphabet;
    float nominal_noise;  // the output's noise variance that is assumed until it is measured
    CarrierSmoother carrier;
    float noise_boundary_ratio = 0;     // the mean boundary ratio of outputs that are pure noise
    float boundary_ratio_variance = 0;  // its variance on noise, over the square of that mean
};

}  // namespace gr::jpdf::burst
