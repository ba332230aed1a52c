// SPDX-License-Identifier: GPL-3.0-or-later
// The regularized least-squares fit behind every equalizer of the whole-burst receiver.
//
// Each row of X is the equalizer's input for one of N symbols, and d holds the targets: known
// symbols or soft decisions. With G = X^H X and p = X^H d, the weights are
//
//   w = (G + diag(noise / prior_variances))^-1 p
//
// This is the MAP estimate for independent Gaussian weights of those prior variances.
//
// A fit to decisions pulls each output toward its own decision, so wrong decisions would confirm
// themselves. The mean of that pull is the leverage h = trace(hat matrix) / N. Subtracting it
// approximates a leave-one-out fit:
//
//   y = (X w - h d) / gain     for symbols that were in the fit
//   y = (1 - h) X w / gain     for all others
//
// The gain makes the outputs unbiased.
#pragma once

#include "dsp/windows.h"
#include "math/cholesky.h"

namespace gr::jpdf {

class RegularizedFit {
public:
    struct Statistics {
        // The Gram matrix of the inputs and then the target: G, with p in one more column.
        const Complex* gram;
        size_t size;    // the number of weights
        float symbols;  // N
        // The sum of the soft decisions' variances. A soft decision is a mean, so the decisions
        // have this much less energy than the symbols that were sent.
        float decision_variance;
    };

    struct Limits {
        float min_loading;            // as a fraction of N
        float max_leverage;           // as a fraction of the gain of X w
        float max_decision_variance;  // as a fraction of the targets' energy
    };

    // `prior_variances` has one entry per weight. `noise` is the variance expected of the errors.
    RegularizedFit(const Statistics& statistics, const float* prior_variances, float noise,
                   const Limits& limits);

    size_t size() const { return weights_.size(); }
    float leverage() const { return leverage_; }

    // Writes y for `length` symbols. The last tap of `windows` is the target's. `were_fitted` says
    // whether these symbols were in the fit.
    void apply(const Windows& windows, size_t length, bool were_fitted, Complex* outputs) const;

    // Estimates each true weight's squared magnitude, from which the next fit's prior is made. It
    // undoes the loading's shrinkage and subtracts the noise, so an estimate can be negative.
    void evidence(float* powers) const;

    // A test for a time-varying channel. It cuts the fitted symbols into `sections`, and returns
    // the reduction in squared error that a separate filter per section would give, over the
    // reduction that noise alone would give. It is near 1 on a static channel.
    float drift(const Windows& windows, size_t length, size_t sections) const;

private:
    std::vector<float> loading_;
    Cholesky factor_;               // of G + diag(loading)
    std::vector<Complex> weights_;  // w, before the corrections for leverage and gain
    float leverage_;
    float gain_;
    float noise_;  // the errors' variance, as the fit measured it
};

}  // namespace gr::jpdf
