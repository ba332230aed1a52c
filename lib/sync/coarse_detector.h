// SPDX-License-Identifier: GPL-3.0-or-later
// The first stage of the preamble search: a cheap correlator that runs over the whole stream and
// proposes candidates. template_matcher.h then tests each candidate. python/jpdf/sync chooses the
// settings.
#pragma once

#include "dsp/correlator.h"
#include "dsp/front_end.h"

namespace gr::jpdf {

// Whitens a block of streams in time and across the antennas, and finds the positions at which a
// template may start.
//
// A whitener suppresses the direction of a strong burst throughout the block, and so also
// suppresses any weak burst from the same direction. Where the strong burst is absent, the total
// power, or the power of one whitened stream, is far below its mean over the block. Such a run of
// rows is called a quiet stretch, and is whitened again with its own statistics.
//
// A position's score is the correlation's power there and one symbol later, divided by the local
// input power. So the score loses little when the timing falls between two symbols, or when the
// channel has an echo.
class CoarseDetector {
public:
    struct CoarseSettings {
        // For coherent correlation: the carrier offsets to try, in cycles per symbol.
        std::vector<float> offsets;
        // For coherent correlation: the symbols over which the carrier phase is taken as constant.
        size_t piece_length;
        // If not zero, differential correlation with this many lags is used instead. Its cost does
        // not depend on the range of carrier offsets. dsp/correlator.h defines both kinds.
        size_t lags;
        // The whitener's diagonal loading, as a multiple of the noise power. It attenuates the
        // dimensions that hold only noise, among which a short template would be lost.
        float noise_loading;
        // thresholds[k] is the score to exceed when k + 1 independent dimensions, or lags, are
        // summed.
        std::vector<float> thresholds;
        // In symbols. A peak suppresses the weaker ones within this distance.
        size_t peak_radius;
        // The most peaks per block. The strongest are kept.
        size_t max_peaks;
        // How many earlier symbols the whitening in time predicts from. Zero turns it off.
        size_t prediction_order;
    };

    struct Peak {
        // In symbols from the block's start. A score covers two adjacent symbols, and the position
        // is their mean, weighted by the correlation's power at each.
        float position;
        // The score divided by the threshold, so it is above 1.
        float score;
    };

    CoarseDetector(const Template& known, CoarseSettings settings);

    size_t span() const { return symbols_.size(); }

    // Returns the peaks in order of position, among the first length - span positions.
    std::vector<Peak> peaks(const SymbolStreams& block) const;

private:
    // A position whose score is above the threshold.
    struct Crossing {
        size_t row;
        // The correlation's power at `row + 1`, as a fraction of its sum at `row` and `row + 1`.
        float later_share;
        float score;
    };

    void search(const SymbolStreams& block, RowRange positions, RowRange rows, size_t depth,
                std::vector<Crossing>& crossings) const;
    float whiten(SymbolStreams& streams, RowRange rows) const;
    void score(const SymbolStreams& white, float dimensions, size_t origin,
               std::vector<Crossing>& crossings) const;

    std::vector<Complex> symbols_;
    CoarseSettings settings_;
};

}  // namespace gr::jpdf
