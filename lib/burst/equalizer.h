// SPDX-License-Identifier: GPL-3.0-or-later
// One user's time-invariant space-time equalizer, fitted to known symbols or to decisions.
#pragma once

#include "burst/regularized_fit.h"
#include "burst/filter_structure.h"

namespace gr::jpdf::burst {

// Joins a `FilterStructure`, which says what is read, to a `RegularizedFit`, which has the weights
// and the equations.
class Equalizer {
public:
    struct Statistics {
        std::vector<Complex> gram;  // the Gram matrix of the structure's taps
        size_t symbols;             // the number of symbols that `gram` sums
        float decision_variance;    // the sum of those symbols' soft-decision variances
        float noise;                // the variance expected of the errors
    };

    Equalizer(FilterStructure structure, Statistics statistics, const Modulation& modulation);
    Equalizer(Equalizer&&) = default;
    // Not inline: the bindings are compiled at -O1, where it would loop over every array entry.
    ~Equalizer();

    const FilterStructure& structure() const { return structure_; }
    const RegularizedFit& solution() const { return solution_; }

    // Solves the same statistics again, without the feedforward weights after `last_lag`.
    Equalizer truncated(int last_lag, const Modulation& modulation) const;

    // Writes that part of `outputs`, which is indexed by the segment's symbols. `were_fitted` says
    // whether those symbols were in the fit.
    void apply(SymbolRange part, bool were_fitted, Complex* outputs) const;

    // As `RegularizedFit::drift`, where `part` is what was fitted.
    float drift(SymbolRange part, size_t sections) const;

private:
    Windows windows_from(size_t symbol) const;

    FilterStructure structure_;
    Statistics statistics_;
    RegularizedFit solution_;
};

// The Gram matrix of the structure's taps, summed over these ranges of symbols.
std::vector<Complex> gram_of(const FilterStructure& structure, const std::vector<RowRange>& ranges);

// Fits an equalizer to the user's decisions in `part`. `Statistics` defines the last two arguments.
Equalizer fit_to_decisions(const UserEstimates& user, const FilterStructure& structure,
                           SymbolRange part, float noise, float decision_variance);

// Finds the user's paths from the `known` symbols, fits the first equalizer to those symbols, and
// demodulates them. They start at symbol `lead`, and `offset` is the carrier's, in cycles per
// symbol. `weights` and `cancelled` go to `FilterStructure`, and `thresholds` to `find_paths`.
Equalizer acquire(UserEstimates& user, const Template& known, size_t lead, double offset,
                  double weights, const std::vector<const UserEstimates*>& cancelled,
                  const std::vector<float>& thresholds);

}  // namespace gr::jpdf::burst
