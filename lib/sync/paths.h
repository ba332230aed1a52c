// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/correlator.h"

namespace gr::jpdf {

using Path = std::pair<int, float>;  // a lag, and its power

// The channel's paths, by rising lag, around a template that starts in row `start` of streams of
// about unit power. There is an odd number of `thresholds`: one for each lag, with 0 in the middle.
//
// A training that repeats, or a chirp, has sidelobes that look like paths. So the lags are fitted
// jointly: each step adds the one that explains most of what the others leave, while that is over
// its threshold, in units of what noise explains. Lags that later ones make needless go again.
std::vector<Path> find_paths(const Streams& streams, size_t start, const Template& known,
                             double carrier_offset, const std::vector<float>& thresholds);

// Shares are of the strongest path's power. detection/paths.py gives the values.
struct MarkingRule {
    float major_share;  // of a path together with the next lag, since one may be split over two
    float least_share;  // of a weaker one, which is marked if it is at most so far `ahead`
    int ahead;
};

// The lag at which a burst is marked: 0 if there are no paths.
int first_path(const std::vector<Path>& paths, const MarkingRule& rule);

}  // namespace gr::jpdf
