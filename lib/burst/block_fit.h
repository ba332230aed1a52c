// SPDX-License-Identifier: GPL-3.0-or-later
// A time-varying equalizer, fitted to all of a user's decisions. The refinement passes use it.
#pragma once

#include "burst/equalizer.h"

namespace gr::jpdf::burst {

// Cuts a range of symbols into equal blocks, to follow fading. One block has one equalizer. With
// more blocks, each block edge has an equalizer, fitted to the blocks on both sides of that edge,
// and the outputs are interpolated linearly between the edges.
//
// Making a fit does not change the user, so several can be compared before one is committed.
struct BlockFit {
    // `Equalizer::Statistics` defines the last two arguments.
    BlockFit(const UserEstimates& user, const FilterStructure& structure, SymbolRange part,
             size_t blocks, float noise, float decision_variance);
    // Not inline: the bindings are compiled at -O1, where it would loop over every array entry.
    ~BlockFit();

    // As `RegularizedFit::drift`, for a fit of one block.
    float drift(size_t sections) const;

    // The same taps, with the prior that the equalizers' weights suggest on average.
    FilterStructure reestimated_structure() const;

    // Gives the outputs to the user, smooths its carrier, and decides again. Returns the number of
    // hard decisions that changed.
    size_t commit_to(UserEstimates& user) const;

    SymbolRange part;
    std::vector<Equalizer> equalizers;
    std::vector<Complex> outputs;  // indexed by the segment's symbols
    float mse = 0;                 // between the outputs and the remodulated decisions
};

}  // namespace gr::jpdf::burst
