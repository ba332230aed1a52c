// SPDX-License-Identifier: GPL-3.0-or-later
// The first estimate of one user's carrier frequency offset, made before its channel is known.
//
// Two pilots on the same subcarrier see the same channel, so the phase between their samples is the
// pilots' own phase difference plus the frequency offset times their distance in rows (the lag).
#pragma once

#include "ofdm/dimensions.h"

#include <utility>
#include <vector>

namespace gr::jpdf::ofdm {

class PilotPairs {
public:
    // `sent`, (users, rows, columns), holds every user's pilots, with zeros elsewhere. `times` are
    // the rows' rising indices in the frame.
    PilotPairs(const Dimensions& sizes, const size_t* times, const Complex* sent, size_t user);

    const Dimensions& sizes() const { return sizes_; }

    // Returns the frequency offset in radians per row, and its variance. Both are zero if there
    // are no usable pairs. `filtered` is `samples` times an inverse covariance, which suppresses
    // interferers, or just `samples`. Both arrays are (rows, antennas, columns).
    std::pair<double, double> estimate_frequency(size_t antennas, const Complex* filtered,
                                                 const Complex* samples) const;

private:
    // All pairs of rows that lie `length` rows apart.
    struct Lag {
        size_t length;
        std::vector<std::pair<size_t, size_t>> rows;  // the later row, and the earlier row
        std::vector<Complex> products;  // (pairs, columns): the later pilot times conj(the earlier)
    };

    std::vector<Complex> pilot_products(const Lag& lag, const Complex* pilots) const;

    Dimensions sizes_;
    std::vector<Lag> lags_;
};

}  // namespace gr::jpdf::ofdm
