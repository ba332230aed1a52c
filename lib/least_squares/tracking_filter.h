// SPDX-License-Identifier: GPL-3.0-or-later
// The interface through which another algorithm takes over the weights of a `UserLoop`, and so
// reuses its decisions, carrier loop, lock detector and handling of faults.
#pragma once

#include "dsp/group_decisions.h"
#include "math/aligned.h"

namespace gr::jpdf {

// The samples of one group, as every user sees them.
struct GroupInput {
    RowWindows windows;
    const Complex* ahead;  // the samples of a later group, to be prefetched, or null
    float energy;          // the mean of |window|^2
    bool is_loud;          // the samples are far stronger than before, and it is no impulse
};

class TrackingFilter {
public:
    virtual ~TrackingFilter() = default;

    // An output is sum(weights * window).
    virtual const AlignedVector& weights() const = 0;

    // The number of symbols that the weights average over.
    virtual float memory() const = 0;

    // Whether the tracker should stop, so that Python can renew the filter's settings.
    virtual bool wants_attention() const = 0;

    // Moves to these weights, or as near to them as the filter's structure allows.
    virtual void load(const AlignedVector& weights) = 0;

    // Learns from those symbols of a group that `counts` includes.
    virtual void adapt(const GroupInput& input, const GroupDecisions& group,
                       const GroupFlags& counts) = 0;
};

}  // namespace gr::jpdf
