// SPDX-License-Identifier: GPL-3.0-or-later
// Spatial whitening for the channel estimator: a change of antenna coordinates after which the
// interference looks like white noise.
//
// Let R be a subcarrier's covariance of interference and noise, and let L L^H be the mean of R^-1
// over the subcarriers. Whitening multiplies by L^H. It is one matrix for the whole band, so a
// whitened channel is as smooth across subcarriers as the channel itself.
#pragma once

#include "math/aligned.h"
#include "ofdm/dimensions.h"

namespace gr::jpdf::ofdm {

// Arrays are (any number, antennas, columns).
class SpatialWhitener {
public:
    // The identity, for noise that is white already.
    SpatialWhitener(size_t antennas, size_t columns);

    // R is the scatter pooled over all blocks and over `span` subcarriers on either side, plus
    // `loading` I. With `square_inverse`, (loading R^-1)^2 stands in for R^-1, which deepens the
    // nulls that a heavy loading makes shallow.
    SpatialWhitener(const Dimensions& sizes, size_t subcarriers, size_t blocks,
                    const Complex* scatter, const float* counts, size_t span, float loading,
                    bool square_inverse);

    size_t antennas() const { return antennas_; }
    size_t columns() const { return columns_; }

    // Whether R differs between subcarriers.
    bool is_frequency_selective() const { return !suppression_.empty(); }

    // Multiplies by L^H.
    AlignedVector whiten(const AlignedVector& values) const { return mix(whitening_, values); }
    // Multiplies by L^-H, which undoes `whiten`.
    AlignedVector colour(const AlignedVector& values) const { return mix(colouring_, values); }

    // Multiplies by L^-1 R^-1, which whitens residuals and also suppresses each subcarrier's own
    // interference. It equals `whiten` if all subcarriers have the same R.
    AlignedVector suppress(const AlignedVector& residuals) const;

    // suppress(colour(white)): `suppress`, for values that are whitened already.
    AlignedVector suppress_whitened(const AlignedVector& white) const;

    // The energy that `suppress` leaves in residuals that have this scatter.
    double energy(const AlignedVector& scatter) const;

private:
    // Applies one (antennas, antennas) matrix, which is stored conjugated, to all subcarriers.
    AlignedVector mix(const AlignedVector& matrix, const AlignedVector& values) const;
    // Applies a matrix per subcarrier, laid out as for `multiply_per_subcarrier`.
    AlignedVector mix_each(const AlignedVector& matrices, const AlignedVector& values) const;
    void factorise(const AlignedVector& inverses, size_t count);

    size_t antennas_;
    size_t columns_;
    AlignedVector whitening_;    // L^H
    AlignedVector colouring_;    // L^-H
    AlignedVector suppression_;  // L^-1 R^-1 per subcarrier; empty if they all have the same R
};

}  // namespace gr::jpdf::ofdm
