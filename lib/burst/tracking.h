// SPDX-License-Identifier: GPL-3.0-or-later
// The first decisions on a segment: decision-directed equalization, outward from the training.
#pragma once

#include "burst/equalizer.h"

namespace gr::jpdf::burst {

// How often tracking refits the equalizer, and on how many symbols. The caller chooses the values.
struct RefitSchedule {
    // The symbols per weight in a refit. Fewer allow a longer filter and a shorter memory.
    double symbols_per_weight;
    size_t min_memory;   // the fewest symbols in a refit, if so many have been decided
    size_t lookahead;    // symbols by which a refit extends past the reliable decisions
    size_t max_advance;  // the most new symbols that are decided between two refits
};

struct TrackingResult {
    // Where the user's signal is present. Outside this range, the outputs look like noise.
    SymbolRange active_span;
    size_t refits;
};

// Decides the symbols after the `known` ones, and then those before. It starts each way with the
// `initial` equalizer, which was fitted to the known symbols, and refits wherever the decisions
// become unreliable. The refits cancel the decided symbols of the `cancelled` users.
TrackingResult track(UserEstimates& user, const Equalizer& initial, SymbolRange known,
                     const RefitSchedule& schedule,
                     const std::vector<const UserEstimates*>& cancelled);

}  // namespace gr::jpdf::burst
