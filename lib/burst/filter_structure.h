// SPDX-License-Identifier: GPL-3.0-or-later
// Chooses an equalizer's inputs, and the prior variance of the weight on each input.
#pragma once

#include "burst/user_estimates.h"

namespace gr::jpdf::burst {

// The taps are, in order:
//
//   - each beam stream at each of the `lags`: the feedforward filter;
//   - the DC tone;
//   - the decided symbols of the cancelled users: the feedback filter, which is not causal;
//   - the target, which is the user's own decision. It has no weight.
struct FilterStructure {
    // Places about `weights` feedforward taps, at the lags nearest to the user's paths. If the
    // user itself is among the `cancelled`, its intersymbol interference is cancelled too.
    FilterStructure(const UserEstimates& user, double weights,
                    const std::vector<const UserEstimates*>& cancelled);

    // The same taps, with a prior estimated from a fit's `evidence` (empirical Bayes).
    FilterStructure with_prior_from(const std::vector<float>& evidence) const;

    // The same taps, with a prior that forces the feedforward weights after `last_lag` to zero.
    FilterStructure truncated(int last_lag) const;

    std::shared_ptr<const Segment> segment;
    std::vector<int> lags;               // in symbols, ascending. A positive lag is a later sample.
    std::vector<Tap> taps;               // offsets into the segment's samples
    std::vector<float> prior_variances;  // one per tap
};

}  // namespace gr::jpdf::burst
