// SPDX-License-Identifier: GPL-3.0-or-later
// One branch of MSER-JPDF: a prefilter p of I taps, a decimator T that keeps D of the prefilter's
// outputs, and a short filter w of D taps. D is the rank. The branch's output is
//   y = w^H T R conj(p) = sum over d and j of conj(w[d]) conj(p[j]) r[pattern[d] + j]
// where R is the Hankel matrix of the samples, R[i][j] = r[i + j]. With either filter fixed, y is
// linear in the other, so each filter can be adapted like an ordinary FIR filter on its own input.
#pragma once

#include "mser_jpdf/jpdf_filters.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace gr::jpdf::adaptive {

// Every `vector` that a method reads must be padded with zeros, as an Observation's vectors are.
class Branch {
public:
    Branch(size_t size, std::vector<size_t> pattern, size_t prefilter_length)
        : prefilter(prefilter_length),
          filter(pattern.size()),
          pattern_(std::move(pattern)),
          // The rows of T R are read in whole SIMD vectors, so p is padded with zeros.
          padded_prefilter_((prefilter_length + extra_padding - 1) / extra_padding *
                            extra_padding) {
        // A row that starts past the window is all zeros, and so is the padding at `size`.
        for (size_t& start : pattern_) start = std::min(start, size);
    }

    // The length that a caller must give to `prefilter_input`.
    size_t padded_prefilter_length() const { return padded_prefilter_.size(); }

    // The paper's initial values: w = T h and p = [1, 0, ..., 0].
    void start(const Complex* signature) {
        clear(prefilter);
        prefilter[0] = 1;
        for (size_t d = 0; d < filter.size(); ++d) filter[d] = signature[pattern_[d]];
    }

    // Adds the part of the prefilter's input that comes from `count` taps of w, from tap `first`.
    void add_prefilter_input(const Complex* vector, size_t first, size_t count,
                             Vector& prefilter_input) const {
        combine(&filter[first], hankel(vector, first, count), prefilter_input.data());
    }

    // The prefilter's input, (T R)^T conj(w). The branch's output is p^H times this.
    void compute_prefilter_input(const Complex* vector, Vector& prefilter_input) const {
        clear(prefilter_input);
        add_prefilter_input(vector, 0, filter.size(), prefilter_input);
    }

    // The short filter's input, T R conj(p). The branch's output is w^H times this.
    void compute_filter_input(const Complex* vector, Vector& filter_input) {
        std::copy(prefilter.begin(), prefilter.end(), padded_prefilter_.begin());
        project(padded_prefilter_.data(), hankel(vector, 0, filter.size()), filter_input.data());
    }

    // Adds the equivalent full-length filter, of the first `rank` taps of w and the first
    // `prefilter_length` taps of p:
    //   weights[pattern[d] + j] += scale w[d] p[j]
    void add_weights(Complex scale, size_t rank, size_t prefilter_length, Vector& weights) const {
        for (size_t d = 0; d < rank; ++d) {
            accumulate(filter[d] * scale, prefilter.data(), &weights[pattern_[d]],
                       prefilter_length);
        }
    }

    Vector prefilter;  // p
    Vector filter;     // w

private:
    // `count` rows of T R, from row `first`. They are views of `vector`, not copies.
    MatrixRows hankel(const Complex* vector, size_t first, size_t count) const {
        return {vector, &pattern_[first], count, padded_prefilter_length()};
    }

    std::vector<size_t> pattern_;
    Vector padded_prefilter_;
};

// One branch per pattern of the design. Throws std::invalid_argument if the lengths do not fit.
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
