// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/correlator.h"

namespace gr::jpdf {

// Whitens a block of streams, and finds the places at which a template may start.
//
// A place's score is the correlation's power there and one symbol on, over the local power. So it
// loses little between two symbols, or to an echo.
class CoarseDetector {
public:
    struct Settings {
        // Coherent: the best of these carrier offsets, each taken as constant over a piece.
        std::vector<float> offsets;
        size_t piece;
        // Differential, if not zero: x[n]^H x[n + d] against the template's own products, for so
        // many d. A carrier offset only turns these, so the cost does not depend on its range.
        size_t lags;
        // The loading of the whitener, in noise powers. It weighs down the dimensions of noise.
        float crowding;
        // The score to pass, by the number of dimensions that are summed, from 1 on.
        std::vector<float> thresholds;
        size_t peak_reach;  // places to each side within which a peak is the best
        size_t most_peaks;
    };

    struct Peak {
        float place;  // between the two symbols, by their shares of the power
        float score;  // over the threshold
    };

    CoarseDetector(const Template& known, Settings settings);

    size_t span() const { return symbols_.size(); }

    // `phases` arrays like `streams` lie end to end. They have `length - span` places.
    std::vector<Peak> peaks(const Streams& streams, size_t phases) const;

private:
    float whiten(const Streams& streams, size_t phases, Complex* white) const;

    std::vector<Complex> symbols_;
    Settings settings_;
};

}  // namespace gr::jpdf
