#pragma once

#include <gnuradio/jpdf/sync/correlator.h>

namespace gr::jpdf {

// The power of the channel at each of the `length - span + 1` lags of whitened streams, or zero
// where there is no path.
//
// A training that repeats, or a chirp, has sidelobes that look like paths. So the lags are fitted
// jointly: each step adds the one that explains most of what the others leave, while that is over
// its threshold, in units of what noise explains. Lags that later ones make needless go again.
void delay_profile(const Streams& streams, const Template& known, double carrier_offset,
                   const float* thresholds, float* powers);

}  // namespace gr::jpdf
