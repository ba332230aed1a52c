// SPDX-License-Identifier: GPL-3.0-or-later
// The JPDF structure: B branches, each a prefilter, a decimator and a short filter, summed.
//
// The decimator keeps D outputs of a prefilter of I taps. So a branch reads a D by I matrix R of
// the window's samples, in which row d holds the samples under the prefilter at output d:
//   output = sum over b, d and i of w[b][d] p[b][i] R[d][i]
// The branches together act as one D by I matrix of coefficients, C = sum over b of w[b] p[b]^T,
// whose rank is at most B.
#pragma once

#include "math/aligned.h"
#include "math/matrix_ops.h"

namespace gr::jpdf::mser {

struct BranchShape {
    size_t branches;          // B, at most min(D, I): more would add nothing
    size_t rank;              // D
    size_t prefilter_length;  // I
    // (D, I): where R[d][i] lies in the window, or -1 beyond its end, where samples count as zero.
    std::vector<int32_t> positions;
};

class Branches {
public:
    // The window has `window_size` samples. The short filters start at zero. Throws
    // std::invalid_argument if the shape is inconsistent.
    Branches(BranchShape shape, size_t window_size);

    const BranchShape& shape() const { return shape_; }
    const adaptive::Matrix& short_filters() const { return short_filters_; }  // (B, D)
    const adaptive::Matrix& prefilters() const { return prefilters_; }        // (B, I), orthonormal
    const AlignedVector& coefficients() const { return coefficients_; }       // C, row by row
    // The one filter on the window that the sum of the branches amounts to.
    const AlignedVector& weights() const { return weights_; }

    // Arranges a vector over the window, such as a gradient, as a D by I matrix.
    void arrange(const AlignedVector& over_window, AlignedVector& matrix) const;

    // Adapts each short filter, and then each prefilter, by its own part of `change`, a D by I
    // matrix. With B = min(D, I), C changes by exactly `change`.
    void step(const AlignedVector& change);

    // Steps the branches until their sum equals these weights, or stops getting closer to them.
    void approach(const AlignedVector& weights);
    // The same for a D by I matrix of coefficients.
    void approach_coefficients(const AlignedVector& coefficients);

private:
    void step_short_filters(const AlignedVector& change);
    void step_prefilters(const AlignedVector& change);
    void sum_branches();
    template <typename Missing>
    void step_until_settled(const Missing& find_missing);

    BranchShape shape_;
    bool is_in_order_ = true;  // R is just the window, cut into D runs
    adaptive::Matrix short_filters_;
    adaptive::Matrix prefilters_;
    AlignedVector coefficients_;
    AlignedVector weights_;
    AlignedVector unused_change_;  // what the short filters' step has left of the change
};

}  // namespace gr::jpdf::mser
