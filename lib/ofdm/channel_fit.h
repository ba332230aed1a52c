// SPDX-License-Identifier: GPL-3.0-or-later
// Fits every user's channel to known or decided symbols, under interference.
//
//     minimise  sum over elements of e^H R^-1 e  +  sum over users of h^H K^-1 h
//
// e is the residual, R the interference's covariance on that subcarrier, and K the channel's
// covariance between subcarriers.
#pragma once

#include "ofdm/smoother.h"
#include "ofdm/whitener.h"

namespace gr::jpdf::ofdm {

// The `Sums` of several blocks of rows, one after another in each array.
struct BlockSums {
    size_t blocks;
    const Complex* scatter;
    const Complex* gradient;
    const Complex* gram;
    const float* counts;
};

// Channels are (users, antennas, columns). The work is done on whitened antennas.
class ChannelFit {
public:
    ChannelFit(const Sizes& sizes, const std::vector<int64_t>& indices);

    const Sizes& sizes() const { return sizes_; }
    Smoother& smoother(size_t user) { return smoothers_.at(user); }

    double noise() const { return noise_; }  // of the whitened residuals
    double freedom() const;                  // the parameters spent on each antenna

    // The channel that best explains `sums`, which were gathered with `channel`.
    // With `afresh`, the delay profiles are learnt anew.
    AlignedVector fit(const AlignedVector& channel, const BlockSums& sums, const Whitener& whitener,
                      bool afresh);

    // For each block and subcarrier, about the channel had that cell been left out of the fit.
    // If the channel fades there is one for each block, and `shares`, (blocks, users), is the
    // weight of each block in its own. Otherwise that is null.
    AlignedVector held_out(const AlignedVector& channel, const BlockSums& sums,
                           const Whitener& whitener, const float* shares) const;

    // How far each block's channel lies from the mean of all, whitened, and smoothed over the
    // subcarriers but not over time. `sums` were gathered with the departures `last`, if any.
    struct Departures {
        AlignedVector values;           // (blocks, users, antennas, columns)
        std::vector<float> energies;    // (blocks, users): of the symbols on a mean subcarrier
        std::vector<double> strengths;  // each user's energy in a block, over one mode's noise
    };
    Departures departures(const AlignedVector& last, const BlockSums& sums,
                          const Whitener& whitener) const;

private:
    // The state of a fit, as the channel moves from `start` toward the optimum.
    struct Progress {
        AlignedVector gram;
        AlignedVector start;
        AlignedVector gradient;  // at the start
        AlignedVector fitted;
        AlignedVector prior;  // K^-1 h
    };

    size_t per_user() const { return sizes_.antennas * sizes_.columns; }
    const Complex* energies_of(const Complex* gram, size_t block, size_t user) const;
    AlignedVector times_gram(const AlignedVector& gram, const AlignedVector& channel) const;
    bool take_counts(const AlignedVector& gram);
    void sweep(Progress& now, double energy, double elements, int fewest);
    void descend(Progress& now, const Whitener& whitener) const;

    Sizes sizes_;
    size_t subcarriers_;
    std::vector<Smoother> smoothers_;
    std::vector<float> counts_;     // (users, columns): the energy of the symbols
    std::vector<double> energies_;  // of each user's whitened channel
    double noise_ = 1;
};

}  // namespace gr::jpdf::ofdm
