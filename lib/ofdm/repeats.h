// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/array.h"

#include <utility>
#include <vector>

namespace gr::jpdf::ofdm {

// Pairs of one user's pilots on the same subcarrier, between which its carrier turns.
class Repeats {
public:
    // `sent`, (users, rows, columns), is every user's pilots with zeros elsewhere. `times` are the
    // rows' places in the frame, and rise.
    Repeats(const Sizes& sizes, const size_t* times, const Complex* sent, size_t user);

    const Sizes& sizes() const { return sizes_; }

    // The phase step in radians a row, and its variance. Longer lags refine shorter ones.
    // `white` is the samples times an inverse covariance. Both are (rows, antennas, columns).
    std::pair<double, double> rate(size_t antennas, const Complex* white,
                                   const Complex* samples) const;

private:
    struct Lag {
        size_t length;
        std::vector<std::pair<size_t, size_t>> rows;  // the later, and the earlier
        std::vector<Complex> code;  // (pairs, columns): the later pilot times conj(the earlier)
    };

    std::vector<Complex> code_of(const Lag& lag, const Complex* pilots) const;

    Sizes sizes_;
    std::vector<Lag> lags_;
};

}  // namespace gr::jpdf::ofdm
