// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/filter.h"

namespace gr::jpdf::burst {

// `Pace` in detection/burst/tuning.py explains these.
struct Pace {
    double rows_a_weight;
    size_t memory;
    size_t stride;
    size_t leap;
};

struct Tracked {
    Part heard;     // outside it, the outputs are like noise
    size_t refits;  // that it took
};

// First decisions, outward from the `known` symbols, to which `first` was fitted. The filter is
// refitted wherever they become unreliable.
Tracked track(User& user, const Filter& first, Part known, const Pace& pace,
              const std::vector<const User*>& cancelled);

}  // namespace gr::jpdf::burst
