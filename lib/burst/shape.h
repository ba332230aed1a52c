// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/user.h"

namespace gr::jpdf::burst {

// What a filter reads: each beam at some lags, the DC tone, then any decided symbols.
struct Shape {
    static constexpr size_t least_paths = 3;  // for which a filter has room

    // Of about so many weights, at the lags nearest to the user's paths.
    Shape(const User& user, double weights, const std::vector<const User*>& cancelled);

    // With the powers that a fit showed, pooled as the product of a beam's and a lag's.
    Shape learnt(const std::vector<float>& evidence) const;

    // With no power at the beams' later lags.
    Shape up_to(int lag) const;

    std::shared_ptr<const Segment> segment;
    std::vector<int> lags;
    std::vector<Tap> taps;      // one more follows the filter's: its target, the user's decision
    std::vector<float> powers;  // that each weight is expected to have
};

}  // namespace gr::jpdf::burst
