// SPDX-License-Identifier: GPL-3.0-or-later
// The two forms of MSER-JPDF (minimum symbol error rate, by joint preprocessing, decimation and
// filtering): with its branches summed, and as the paper prints it. branch.h defines a branch.
#pragma once

#include "mser_jpdf/ser_cost.h"
#include "mser_jpdf/symbol_filter.h"

namespace gr::jpdf::adaptive {

// The sizes and the step sizes of a filter's branches.
struct BranchDesign {
    // (branches, rank): the outputs of the prefilter that each branch's decimator keeps.
    std::vector<std::vector<size_t>> patterns;
    size_t prefilter_length;  // I, in taps
    float filter_step;        // the step size of the short filters
    float prefilter_step;     // the step size of the prefilters
};

// A filter on `size` samples whose output is the sum of its branches. It needs no oracle.
std::shared_ptr<SymbolFilter> make_summed_jpdf(size_t size, const SerCost& cost,
                                               const BranchDesign& design);

// How the paper's filter selects the one branch, and the lengths, that give each output.
struct BranchSelection {
    // The shortest lengths to try. They equal the full lengths unless those are chosen
    // automatically.
    size_t min_rank;
    size_t min_prefilter_length;
    // Select the output nearest to its own decision. Otherwise keep the candidate that was nearest
    // to the latest known symbols. An oracle overrides both rules.
    bool by_decisions;
    // Divide each QAM output by its gain before measuring its distance from a symbol.
    bool unit_gain_distance;
};

// A filter on `size` samples whose output is that of one selected branch, as in the paper.
std::shared_ptr<SymbolFilter> make_paper_jpdf(size_t size, const SerCost& cost,
                                              const BranchDesign& design,
                                              const BranchSelection& selection);

}  // namespace gr::jpdf::adaptive
