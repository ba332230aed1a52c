// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "mser_jpdf/jpdf_filters.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace gr::jpdf::adaptive {

// One of the paper's branches: a prefilter p, a decimator T and a short filter w. Its output is
// w^H T R conj(p), where R is the Hankel matrix of the samples.
//
// The vectors that it reads are an Observation's, with their trailing zeros.
class Branch {
public:
    Branch(size_t size, std::vector<size_t> pattern, size_t prefilter_length)
        : prefilter(prefilter_length),
          filter(pattern.size()),
          pattern_(std::move(pattern)),
          // Rows of T R are read at a whole number of vectors' length.
          padded_prefilter_((prefilter_length + spare_zeros - 1) / spare_zeros * spare_zeros) {
        for (size_t& start : pattern_) start = std::min(start, size);  // zeros from there on
    }

    // How long the result of `fold` must be.
    size_t folded_length() const { return padded_prefilter_.size(); }

    // The paper's start: w = T h, p = [1, 0, ..., 0].
    void start(const Complex* signature) {
        clear(prefilter);
        prefilter[0] = 1;
        for (size_t d = 0; d < filter.size(); ++d) filter[d] = signature[pattern_[d]];
    }

    // Adds the prefilter's input, (T R)^T conj(w), over some of the short filter's taps.
    void add_folded(const Complex* vector, size_t first, size_t count, Vector& folded) const {
        combine(&filter[first], hankel(vector, first, count), folded.data());
    }

    void fold(const Complex* vector, Vector& folded) const {
        clear(folded);
        add_folded(vector, 0, filter.size(), folded);
    }

    // The short filter's input, T R conj(p).
    void decimate(const Complex* vector, Vector& decimated) {
        std::copy(prefilter.begin(), prefilter.end(), padded_prefilter_.begin());
        project(padded_prefilter_.data(), hankel(vector, 0, filter.size()), decimated.data());
    }

    // Adds the full-length filter that does the same as the first taps of both, times `scale`.
    void add_weights(Complex scale, size_t rank, size_t prefilter_length, Vector& weights) const {
        for (size_t d = 0; d < rank; ++d) {
            accumulate(filter[d] * scale, prefilter.data(), &weights[pattern_[d]],
                       prefilter_length);
        }
    }

    Vector prefilter;
    Vector filter;

private:
    Rows hankel(const Complex* vector, size_t first, size_t count) const {
        return {vector, &pattern_[first], count, folded_length()};
    }

    std::vector<size_t> pattern_;
    Vector padded_prefilter_;
};

inline std::vector<Branch> make_branches(size_t size, const BranchDesign& design) {
    const size_t rank = design.patterns.empty() ? 0 : design.patterns[0].size();
    const auto has_rank = [&](const auto& pattern) { return pattern.size() == rank; };
    if (rank == 0 || design.prefilter_length == 0 || design.prefilter_length > size ||
        !std::all_of(design.patterns.begin(), design.patterns.end(), has_rank)) {
        throw std::invalid_argument("the filters' lengths are out of range");
    }
    std::vector<Branch> branches;
    branches.reserve(design.patterns.size());
    for (const auto& pattern : design.patterns) {
        branches.emplace_back(size, pattern, design.prefilter_length);
    }
    return branches;
}

}  // namespace gr::jpdf::adaptive
