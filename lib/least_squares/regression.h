// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "least_squares/covariance.h"
#include "dsp/alphabet.h"

namespace gr::jpdf {

struct Fit {
    float loading;
    AlignedVector weights;
    Complex bias;
    AlignedVector outputs;
    AlignedVector held_out;  // what each output would be had its window been left out
    float gain;              // of the held-out outputs; 0 if they show no sign of the targets
    float error;             // their mean squared error at unit gain, over the targets' power
    float leverage;          // of the newest window on its own output
};

// One user's regularised least squares, judged by approximate leave-one-out errors:
//   taps = F correlate(targets - a * prior's outputs - bias)
// The factor `a` is fitted too, so a good prior is kept and a stale one costs nothing.
class Regression {
public:
    struct Targets {
        AlignedVector values;          // what the filter should have put out, with the carrier on
        AlignedVector derotations;     // what turns each output into its symbol
        std::vector<float> variances;  // of the values; empty if all are known
        AlignedVector prior;           // weights that were learnt without these windows, or empty
        size_t spent = 0;  // parameters that have already been fitted to the same targets
    };

    Regression(Covariance& covariance, Targets targets);
    // The targets of `other`, through prefilters that took `spent` parameters from
    // them.
    Regression(Covariance& covariance, const Regression& other, size_t spent);

    Covariance& covariance() const { return covariance_; }
    const Targets& targets() const { return targets_; }
    float variance() const { return variance_; }  // the targets' mean
    AlignedVector signature() const;              // their correlation with the windows
    // The mean squared error of the last `count` of these estimates of the symbols.
    float recent_error(const Alphabet& alphabet, const Complex* symbols, size_t count) const;

    Fit fit(float loading) const;
    // The fit whose held-out outputs are best, found by climbing from `loading`.
    Fit best_fit(float loading) const;
    // Sets the gain and the error from the held-out outputs.
    void judge(Fit& fit) const;

private:
    struct Solution {
        AlignedVector taps;
        AlignedVector outputs;
        AlignedVector misses;  // the held-out residuals
    };

    Solution follow(const AlignedVector& values, const AlignedVector& correlation,
                    float loading) const;
    Complex add_regressor(const AlignedVector& values, float loading, float evidence,
                          Solution& found) const;
    void add_matched_beams(Fit& fit) const;

    Covariance& covariance_;
    Targets targets_;
    AlignedVector correlation_;
    AlignedVector prior_outputs_;
    float variance_ = 0;
    float power_;
};

// Known symbols on a carrier of `frequency` radians a symbol, whose phase is zero at the next one.
Regression::Targets turned(const Complex* symbols, size_t count, double frequency);

// As the history keeps them.
struct PastOutputs {
    const Complex* symbols;
    const Complex* known;        // NaN where not known
    const Complex* derotations;  // that took their carrier off
    size_t count;
};

// Soft decisions. Of the outputs' mean squared `error`, the part `noise` is taken to be Gaussian.
// A known symbol counts in place of one if the output bears it out.
Regression::Targets decided(const Alphabet& alphabet, const PastOutputs& outputs, float error,
                            float noise);

// a + factor b
AlignedVector combined(AlignedVector a, Complex factor, const AlignedVector& b);

}  // namespace gr::jpdf
