// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/aligned.h"
#include "ofdm/array.h"

namespace gr::jpdf::ofdm {

// Antenna coordinates in which the interference looks like noise: the mean of its inverse
// covariance over the subcarriers becomes the identity. Arrays are (any, antennas, columns).
class Whitener {
public:
    // For white noise.
    Whitener(size_t antennas, size_t columns);

    // For the loaded covariance that every block's scatter gives over `span` subcarriers on either
    // side. A `sharp` one squares the inverse, which deepens the nulls that a heavy loading fills.
    Whitener(const Sizes& sizes, size_t subcarriers, size_t blocks, const Complex* scatter,
             const float* counts, size_t span, float loading, bool sharp);

    size_t antennas() const { return antennas_; }
    size_t columns() const { return columns_; }

    // Whether the subcarriers have covariances of their own.
    bool varies() const { return !own_.empty(); }

    AlignedVector whiten(const AlignedVector& values) const { return mix(white_, values); }
    AlignedVector colour(const AlignedVector& values) const { return mix(colour_, values); }

    // Whitens residuals, and takes out each subcarrier's own interference.
    AlignedVector suppress(const AlignedVector& residuals) const;

    // What `suppress` does beyond `whiten`, for values that are white already.
    AlignedVector reweigh(const AlignedVector& white) const;

    // The energy that `suppress` leaves in the residuals with this scatter.
    double energy(const AlignedVector& scatter) const;

private:
    // One (antennas, antennas) matrix, stored conjugated, for all subcarriers.
    AlignedVector mix(const AlignedVector& matrix, const AlignedVector& values) const;
    // A matrix for each subcarrier, as its columns: (antennas, antennas, columns).
    AlignedVector mix_each(const AlignedVector& matrices, const AlignedVector& values) const;
    void factorise(const AlignedVector& inverses, size_t count);

    size_t antennas_;
    size_t columns_;
    AlignedVector white_;
    AlignedVector colour_;
    AlignedVector own_;  // colour^H R^-1 for each subcarrier
};

}  // namespace gr::jpdf::ofdm
