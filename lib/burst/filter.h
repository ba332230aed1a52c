// SPDX-License-Identifier: GPL-3.0-or-later
// One user's least-squares filters in a segment.
#pragma once

#include "burst/shape.h"

namespace gr::jpdf::burst {

// `LeastSquares` has the equations.
class Filter {
public:
    struct Statistics {
        std::vector<Complex> gram;  // of the shape's taps
        size_t rows;
        float doubt;
        float noise;
    };

    Filter(Shape shape, Statistics statistics, const Modulation& modulation);
    Filter(Filter&&) = default;
    ~Filter();  // not inline: the bindings' -O1 would visit every entry

    const Shape& shape() const { return shape_; }
    const LeastSquares& solution() const { return solution_; }

    // Fitted again without the beams' later lags.
    Filter up_to(int lag, const Modulation& modulation) const;

    // Writes that part of the segment's `outputs`.
    void apply(Part part, bool were_fitted, Complex* outputs) const;

    float drift(Part part, size_t pieces) const;

private:
    Windows windows_from(size_t row) const;

    Shape shape_;
    Statistics statistics_;
    LeastSquares solution_;
};

// To the user's decisions in that part, whose variances sum to `doubt`.
Filter fit(const User& user, const Shape& shape, Part part, float noise, float doubt);

// Finds the paths and the first filter from a template that starts at symbol `lead`, turned by
// `offset`, and decides its symbols. `thresholds` are those of `find_paths`.
Filter acquire(User& user, const Template& known, size_t lead, double offset, double weights,
               const std::vector<const User*>& cancelled, const std::vector<float>& thresholds);

// Cuts a part into blocks. With more than one, each edge of a block has a filter, which is fitted
// to the blocks beside it, and fades into the next one.
struct BlockFit {
    BlockFit(const User& user, const Shape& shape, Part part, size_t blocks, float noise,
             float doubt);
    ~BlockFit();  // not inline: the bindings' -O1 would visit every entry

    // Of the first filter, as `LeastSquares::drift`.
    float drift(size_t pieces) const;

    // With the prior that the filters suggest.
    Shape learnt_shape() const;

    // Decides the outputs, on a smoothed carrier. Returns how many decisions changed.
    size_t hand_to(User& user) const;

    Part part;
    std::vector<Filter> filters;
    std::vector<Complex> outputs;  // by the segment's symbols
    float error = 0;               // their mean square, from the remodulated decisions
};

}  // namespace gr::jpdf::burst
