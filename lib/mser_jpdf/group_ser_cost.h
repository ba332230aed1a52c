// SPDX-License-Identifier: GPL-3.0-or-later
// The minimum-SER criterion: from a group's soft symbols to the error signal that adapts the
// filter.
//
// The cost is the paper's kernel estimate of the symbol error rate. A Gaussian kernel of width rho
// is centred on the output, and is integrated beyond each decision boundary of the symbol:
//   cost = sum over the boundaries of Q(margin / rho)
// Its negative gradient pushes the output away from each boundary, with the weight
//   phi = exp(-margin^2 / (2 rho^2))
// So outputs near a boundary move the filter, and those far inside hardly count.
#pragma once

#include "dsp/group_decisions.h"

#include <vector>

namespace gr::jpdf::mser {

// The decision boundaries of every point, laid out so that vectors can gather them. Entry
// k * points + index is the k-th boundary of that point. A boundary that is absent has a zero
// normal.
struct BoundaryTable {
    size_t points = 0;
    std::vector<float> normal_real;  // the unit normal points towards the point
    std::vector<float> normal_imag;
    std::vector<float> distance;  // from the point
};

class GroupSerCost {
public:
    struct Start {
        float error;         // the MSE that the filter is expected to have
        float kernel_width;  // above 0 if the filter was fitted under a narrow kernel
        // For a real constellation: the weight of the squared imaginary error in the cost.
        float quadrature_weight;
    };

    // Without `minimum_ser`, the cost is the squared error. That serves only for comparison.
    GroupSerCost(const Alphabet& alphabet, bool minimum_ser, const Start& start);

    float kernel_width() const { return minimum_ser_ ? width_ : 0; }

    float quadrature_weight() const { return quadrature_weight_; }

    // Whether the kernel is in its narrow mode, which it enters when the errors are flatter than a
    // Gaussian. Its width may then shrink until few symbols move the filter.
    bool is_narrow() const { return is_narrow_; }

    // Writes the error signal e of each symbol that `counts` includes. The carrier loop's
    // derotation is undone, so that sum(e conj(window)) is the descent direction. e is scaled to
    // the size of LMS's error, so that a step size has the same effect at any SNR. Returns
    // sum(|e|^2).
    //
    // It also tunes the kernel's width. `memory` is the number of symbols that the filter averages
    // over, and `parameters` the number of its free weights.
    float error_signal(const GroupDecisions& group, const GroupFlags& counts, float memory,
                       float parameters, GroupValues& errors);

    // The settings that the SIMD loop `descend_ser` needs for one group.
    struct Kernel {
        float width;
        float mean_weight;  // of phi, per boundary
        float inverse_slope;
        float quadrature_weight;
        bool is_real;
        bool minimum_ser;
    };

    // Sums over one group. With d the target and y the soft symbol, r = y - d on the used axes.
    struct Sums {
        float symbols;
        float boundaries;
        float weights;           // phi
        float squared_weights;   // phi^2
        float weighted_margins;  // phi margin
        float squared_errors;    // |r|^2
        float fourth_powers;     // Re(r)^4 + Im(r)^4
        float target_energy;     // |d|^2
        float correlation;       // Re(conj(d) y)
        float along_output;      // Re(conj(y) e)
    };

private:
    float wide_width() const;
    void follow(const Sums& sums, float rate);
    void tune_width(float rate, float memory, float parameters);

    Slicer slicer_;
    BoundaryTable table_;
    bool minimum_ser_;
    float axes_;  // 1 for a real constellation, and otherwise 2
    // The shortest distance from a point to a decision boundary.
    float boundary_distance_;
    float largest_error_;        // per axis; larger errors are clipped
    float boundaries_per_axis_;  // of a point, on average
    float quadrature_weight_;
    bool is_narrow_;
    float width_;  // rho

    // Running means.
    float variance_;       // of the errors, per axis
    float second_moment_;  // of the errors per axis, over a longer time, for their kurtosis
    float fourth_moment_;
    float mean_weight_;
    float mean_squared_weight_;
    float slope_;  // how fast phi falls as the output moves inward: the cost's curvature
    // The filter's gain for the wanted symbol. It is averaged only in the narrow mode.
    float gain_ = 1;
};

}  // namespace gr::jpdf::mser
