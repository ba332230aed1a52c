// SPDX-License-Identifier: GPL-3.0-or-later
// Estimates every user's channel from known or decided symbols, under interference.
//
// It seeks the maximum a posteriori estimate, which minimises
//
//     sum over elements of e^H R^-1 e  +  sum over users of h^H K^-1 h.
//
// e is the residual, R is the covariance of interference and noise on that subcarrier, and K is
// the channel's covariance between subcarriers. A SpatialWhitener supplies R, and each user's
// FrequencySmoother learns K.
#pragma once

#include "ofdm/frequency_smoother.h"
#include "ofdm/whitener.h"

namespace gr::jpdf::ofdm {

// The `ResidualSums` (see statistics.h) of several blocks, one block after another in each array.
struct BlockSums {
    size_t blocks;
    const Complex* scatter;
    const Complex* gradient;
    const Complex* gram;
    const float* counts;
};

// Channels are (users, antennas, columns). Internally, the antennas are whitened.
class ChannelEstimator {
public:
    // `indices` are the subcarriers' rising frequency indices.
    ChannelEstimator(const Dimensions& sizes, const std::vector<int64_t>& indices);

    const Dimensions& sizes() const { return sizes_; }
    FrequencySmoother& smoother(size_t user) { return smoothers_.at(user); }

    // The power of the whitened residual, per antenna and element.
    double noise() const { return noise_; }
    // The effective number of parameters fitted per antenna, summed over the users.
    double degrees_of_freedom() const;

    // Returns the channel that best explains `sums`, which were accumulated with `channel`.
    // With `restart`, the power delay profiles are forgotten and learnt again.
    AlignedVector fit(const AlignedVector& channel, const BlockSums& sums,
                      const SpatialWhitener& whitener, bool restart);

    // Returns (blocks, users, antennas, columns): for each cell, approximately the channel that
    // the fit would have given without that cell.
    //
    // If the channel fades, `channel` holds one channel per block, and `time_leverage`, (blocks,
    // users), is the weight of each block's data in its own channel. Otherwise that is null.
    AlignedVector held_out(const AlignedVector& channel, const BlockSums& sums,
                           const SpatialWhitener& whitener, const float* time_leverage) const;

    // Each block's channel minus the mean over all blocks. It is whitened, and smoothed over the
    // subcarriers but not over time.
    struct BlockDeviations {
        AlignedVector values;  // (blocks, users, antennas, columns)
        // (blocks, users): the symbols' energy, averaged over the subcarriers.
        std::vector<float> symbol_energies;
        // Per user: the mean energy of a block's deviation, in units of the estimation noise of
        // one parameter. Without fading, it is near the number of parameters on all antennas.
        std::vector<double> normalized_energies;
    };
    // `last` holds the deviations with which `sums` were accumulated, or is empty.
    BlockDeviations block_deviations(const AlignedVector& last, const BlockSums& sums,
                                     const SpatialWhitener& whitener) const;

private:
    // The working arrays of one `fit`. The channels and the gradients are whitened.
    struct FitState {
        AlignedVector gram;            // summed over the blocks
        AlignedVector start;           // the channel with which the sums were accumulated
        AlignedVector gradient;        // at `start`
        AlignedVector fitted;          // the current estimate h
        AlignedVector prior_gradient;  // K^-1 h
    };

    size_t per_user() const { return sizes_.antennas * sizes_.columns; }
    const Complex* gram_diagonal(const Complex* gram, size_t block, size_t user) const;
    AlignedVector times_gram(const AlignedVector& gram, const AlignedVector& channel) const;
    bool update_symbol_energies(const AlignedVector& gram);
    void fit_users_in_turn(FitState& state, double energy, double elements, int min_sweeps);
    void refine_jointly(FitState& state, const SpatialWhitener& whitener) const;

    Dimensions sizes_;
    size_t subcarriers_;
    std::vector<FrequencySmoother> smoothers_;
    std::vector<float> symbol_energies_;    // (users, columns), summed over the rows
    std::vector<double> channel_energies_;  // of each user's whitened channel, at the last fit
    double noise_ = 1;
};

}  // namespace gr::jpdf::ofdm
