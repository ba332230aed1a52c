// SPDX-License-Identifier: GPL-3.0-or-later
// One user's diagonally loaded least-squares fit, to known symbols or to soft decisions. Each fit
// is scored by leave-one-out cross-validation, which is how the loading and the rank are chosen.
#pragma once

#include "least_squares/covariance.h"
#include "dsp/alphabet.h"

namespace gr::jpdf {

struct Fit {
    float loading;
    AlignedVector weights;   // full rank, and not yet at unit gain
    Complex bias;            // added to each output
    AlignedVector outputs;   // one per window
    AlignedVector held_out;  // what each output would be, had its window been left out of the fit
    float gain;              // the held-out outputs' gain; 0 if they show no sign of the targets
    float error;             // their MSE at unit gain, over the targets' power: 1 / SINR
    float leverage;          // from 0 to 1: the share of the newest target in its own output
};

//   taps = F correlate(targets - a * (the prior's outputs) - bias)
//   weights = a * prior + (the taps, expanded through the prefilters)
// The factor `a` is fitted too, so a good prior is kept and a stale one costs nothing.
class Regression {
public:
    struct Targets {
        AlignedVector values;          // the desired outputs: the symbols, with the carrier on
        AlignedVector derotations;     // exp(-j carrier phase) of each window
        std::vector<float> variances;  // of each soft decision; empty if all symbols are known
        AlignedVector prior;           // weights that were learnt without these windows, or empty
        size_t fitted_parameters = 0;  // parameters already fitted to these targets
    };

    Regression(Covariance& covariance, Targets targets);
    // The targets of `other`, through the prefilters of `covariance`. Choosing those prefilters
    // used up `fitted_parameters` degrees of freedom, which the held-out errors allow for.
    Regression(Covariance& covariance, const Regression& other, size_t fitted_parameters);

    Covariance& covariance() const { return covariance_; }
    const Targets& targets() const { return targets_; }
    float variance() const { return variance_; }  // the mean of the targets' variances
    AlignedVector signature() const;              // the targets' correlation with the windows
    // The MSE of the last `count` of the `symbols`, which hold one estimate per window.
    float recent_error(const Alphabet& alphabet, const Complex* symbols, size_t count) const;

    Fit fit(float loading) const;
    // The fit with the least held-out error, by a local search of the grid from `loading`.
    Fit best_fit(float loading) const;
    // Sets the fit's gain and error from its held-out outputs.
    void score(Fit& fit) const;

private:
    struct Solution {
        AlignedVector taps;
        AlignedVector outputs;
        AlignedVector held_out_residuals;
    };

    Solution solve(const AlignedVector& values, const AlignedVector& correlation,
                   float loading) const;
    Complex add_regressor(const AlignedVector& values, float loading, float evidence,
                          Solution& found) const;
    void add_matched_beams(Fit& fit) const;

    Covariance& covariance_;
    Targets targets_;
    AlignedVector correlation_;  // of the targets with the taps' inputs
    AlignedVector prior_outputs_;
    float variance_ = 0;
    float power_;  // of the targets, with their variance
};

// Targets from known symbols, on a carrier of `frequency` radians per symbol. The carrier's phase
// is zero at the symbol that follows the last one.
Regression::Targets known_targets(const Complex* symbols, size_t count, double frequency);

// One user's three series, as the history keeps them.
struct PastOutputs {
    const Complex* symbols;      // the estimates
    const Complex* known;        // NaN where the symbol is not known
    const Complex* derotations;  // exp(-j carrier phase)
    size_t count;
};

// Decision-directed targets: the mean of each symbol given its estimate. `error` is the estimates'
// MSE, and `noise` is the part of it that is taken to be Gaussian. A known symbol replaces the
// soft decision if the estimate is consistent with it.
Regression::Targets decision_targets(const Alphabet& alphabet, const PastOutputs& outputs,
                                     float error, float noise);

// a + factor b
AlignedVector add_scaled(AlignedVector a, Complex factor, const AlignedVector& b);

}  // namespace gr::jpdf
