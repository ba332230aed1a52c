// SPDX-License-Identifier: GPL-3.0-or-later
// The paper's filter: as printed, and with its branches summed.
#pragma once

#include "mser_jpdf/error_kernel.h"
#include "mser_jpdf/symbol_filter.h"

namespace gr::jpdf::adaptive {

struct BranchDesign {
    std::vector<std::vector<size_t>> patterns;  // for each branch, the samples that it keeps
    size_t prefilter_length;
    float filter_step;
    float prefilter_step;
};

// The output is the sum of the branches.
std::shared_ptr<Filter> make_summed_jpdf(size_t size, const ErrorKernel& kernel,
                                         const BranchDesign& design);

// The output is one branch's, as in the paper.
struct Selection {
    size_t min_rank;  // these two are below the full lengths for automatic selection
    size_t min_prefilter_length;
    bool by_decisions;        // otherwise by the known symbols so far; an oracle overrides both
    bool unit_gain_distance;  // QAM outputs are divided by their gain before they are compared
};
std::shared_ptr<Filter> make_paper_jpdf(size_t size, const ErrorKernel& kernel,
                                        const BranchDesign& design, const Selection& selection);

}  // namespace gr::jpdf::adaptive
