#include <gnuradio/jpdf/equalizer/regression.h>

#include <gnuradio/jpdf/equalizer/levels.h>

#include <algorithm>
#include <utility>

#include "math/matrix_ops.h"

namespace gr::jpdf {

AlignedVector combined(AlignedVector a, Complex factor, const AlignedVector& b) {
    adaptive::accumulate(factor, b.data(), a.data(), a.size());
    return a;
}

Regression::Regression(Covariance& covariance, Targets targets)
    : covariance_(covariance),
      targets_(std::move(targets)),
      correlation_(covariance.correlate(targets_.values)),
      power_(std::max(covariance.power(targets_.values) + targets_.variance, 1e-30F)) {
    if (targets_.prior.empty()) return;
    prior_outputs_ = covariance.filter_samples(targets_.prior);
    ++targets_.spent;
}

Fit Regression::fit(float loading) const {
    const size_t length = covariance_.length();
    const float count = covariance_.count();
    Fit fit{loading, AlignedVector(covariance_.size()), 0, {}, targets_.values, 0, 0, 0};
    Solution found = follow(targets_.values, correlation_, loading);
    if (!targets_.prior.empty()) {
        const Complex factor = add_regressor(prior_outputs_, loading, 0, found);
        fit.weights = combined(std::move(fit.weights), factor, targets_.prior);
    }
    // The taps may have half hidden a DC offset, so a faint sign of one is enough for a closer
    // look.
    const AlignedVector ones(length, 1);
    if (count * std::norm(covariance_.mean(ones, found.misses)) > covariance_.power(found.misses)) {
        fit.bias = add_regressor(ones, loading, dc_evidence, found);
    }
    covariance_.prefilters().add_expanded(found.taps.data(), covariance_.size(),
                                          fit.weights.data());
    fit.outputs = std::move(found.outputs);
    const float spent = static_cast<float>(targets_.spent) / count;
    for (size_t i = 0; i < length; ++i) {
        fit.held_out[i] -= found.misses[i] / std::max(1 - spent * covariance_.shares()[i], 0.05F);
    }
    const Complex novelty = covariance_.novelty(loading);
    fit.leverage = std::max((novelty / (1.F + novelty)).real(), 0.F);
    if (covariance_.prefilters().are_beams()) add_matched_beams(fit);
    judge(fit);
    return fit;
}

void Regression::judge(Fit& fit) const {
    const float gain = covariance_.mean(targets_.values, fit.held_out).real() / power_;
    const float missed = covariance_.power(combined(fit.held_out, -gain, targets_.values));
    const bool is_heard = gain > 1e-6F && gain < 1e6F && std::isfinite(missed);
    fit.gain = is_heard ? gain : 0;
    fit.error = is_heard ? (missed / (gain * gain) + targets_.variance) / power_ : INFINITY;
}

// Each half of F is a ridge regression, whose held-out residuals have a closed form.
Regression::Solution Regression::follow(const AlignedVector& values,
                                        const AlignedVector& correlation, float loading) const {
    AlignedVector taps(correlation.size()), apart(correlation.size());
    covariance_.inverse(loading)->apply(correlation.data(), 1, false, taps.data());
    covariance_.inverse(loading)->apply(correlation.data(), 1, true, apart.data());
    for (size_t k = 0; k < taps.size(); ++k) {
        const Complex one = taps[k], other = apart[k];
        taps[k] = (one + other) / 2.F;
        apart[k] = Complex(0, -0.5F) * (one - other);
    }
    Solution found{taps, covariance_.filter(taps), covariance_.filter(apart)};
    const Complex novelty = covariance_.novelty(loading);
    for (size_t i = 0; i < values.size(); ++i) {
        const Complex residual = values[i] - found.outputs[i];
        const Complex hidden = residual * novelty.real() + found.misses[i] * novelty.imag();
        found.misses[i] = residual + covariance_.shares()[i] * hidden;
    }
    return found;
}

// Adds a regressor without loading, if it saves `evidence` windows' error. Returns its factor.
Complex Regression::add_regressor(const AlignedVector& values, float loading, float evidence,
                                  Solution& found) const {
    // What counts is the part of it that the taps would not make anyway.
    const Solution made = follow(values, covariance_.correlate(values), loading);
    const float novel = covariance_.power(made.misses);
    const Complex factor = covariance_.mean(made.misses, found.misses) / novel;
    const float saved = covariance_.count() * std::norm(factor) * novel;
    if (!(novel > 1e-9F * covariance_.power(values) &&
          saved > evidence * covariance_.power(found.misses))) {
        return 0;
    }
    found.taps = combined(std::move(found.taps), -factor, made.taps);
    found.outputs = combined(std::move(found.outputs), factor, combined(values, -1, made.outputs));
    found.misses = combined(std::move(found.misses), -factor, made.misses);
    return factor;
}

// Some of the user's paths may be too weak to get a beam. Outside the beams the samples are nearly
// white, so the best filter there is the residual's own correlation, and only its gain is fitted.
void Regression::add_matched_beams(Fit& fit) const {
    const Prefilters& beams = covariance_.prefilters();
    const size_t size = covariance_.size();
    const AlignedVector residuals = combined(targets_.values, -1, fit.outputs);
    AlignedVector matched(size);
    beams.add_matched(covariance_.correlate_samples(residuals).data(), size, 1, matched.data());
    const AlignedVector outputs = covariance_.filter_samples(matched);
    AlignedVector held_out = outputs;
    const float own = static_cast<float>(size - covariance_.taps()) * beams.noise;
    for (size_t i = 0; i < outputs.size(); ++i) {
        held_out[i] -= own * covariance_.shares()[i] * residuals[i];
    }
    const AlignedVector misses = combined(targets_.values, -1, fit.held_out);
    const float factor = covariance_.mean(held_out, misses).real() / covariance_.power(held_out);
    if (!(factor > 0 && std::isfinite(factor))) return;
    fit.weights = combined(std::move(fit.weights), factor, matched);
    fit.outputs = combined(std::move(fit.outputs), factor, outputs);
    fit.held_out = combined(std::move(fit.held_out), factor, held_out);
}

}  // namespace gr::jpdf
