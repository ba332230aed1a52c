// SPDX-License-Identifier: GPL-3.0-or-later
// Finds the multipath components ("paths") of a channel from a template of known symbols, and picks
// the path that defines where a burst starts.
#pragma once

#include "dsp/correlator.h"

namespace gr::jpdf {

// A path's lag in symbols, and its power summed over the whitened streams.
using Path = std::pair<int, float>;

// Returns the channel's paths in order of lag, around a template that starts in row `start`. The
// streams should have about unit power. `carrier_offset` is in cycles per symbol. `thresholds` has
// one entry per lag to search. Its length is odd, and lag 0 is in the middle.
//
// A chirp, or a training that repeats, has correlation sidelobes that look like paths. So the lags
// are fitted jointly, by orthogonal least squares. Each step adds the lag that explains the most of
// the residual, as long as that energy exceeds the lag's threshold, in units of what noise would
// explain. Lags that later choices make unnecessary are then removed.
std::vector<Path> find_paths(const Streams& streams, size_t start, const Template& known,
                             double carrier_offset, const std::vector<float>& thresholds);

// How `first_path` chooses. python/jpdf/sync gives the values.
struct FirstPathRule {
    // A path is major if its power plus that of the next lag is at least this share of the
    // strongest such pair. Pairs are used because one physical path may be split over two lags.
    float major_share;
    // A weaker path can be chosen if it has more than this share of the strongest path's power.
    float min_share;
    // That weaker path must also come at most this many symbols before the first major path.
    int max_lead;
};

// The lag at which the burst is said to start: that of the first major path, or of a weaker path
// just before it. Returns 0 if there are no paths.
int first_path(const std::vector<Path>& paths, const FirstPathRule& rule);

}  // namespace gr::jpdf
