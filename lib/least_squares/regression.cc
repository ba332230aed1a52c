// SPDX-License-Identifier: GPL-3.0-or-later
#include "least_squares/regression.h"

#include "dsp/demodulator.h"
#include "dsp/levels.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "math/matrix_ops.h"

namespace gr::jpdf {
namespace {

constexpr float caution = 3;  // windows' error that a lower loading must save: a few flatter it
// Nearer to interpolation, the held-out errors are mostly rounding, and a false training can fit.
constexpr float most_leverage = 0.9F;

// With only the part of the prior that the prefilters can make.
Regression::Targets confined(Regression::Targets targets, const Prefilters& prefilters,
                             size_t spent) {
    if (const size_t size = targets.prior.size(); size > 0) {
        AlignedVector taps(prefilters.taps(size));
        prefilters.reduce(targets.prior.data(), size, taps.data());
        targets.prior.assign(size, 0);
        prefilters.add_expanded(taps.data(), size, targets.prior.data());
    }
    targets.spent = spent;
    return targets;
}

}  // namespace

Regression::Targets turned(const Complex* symbols, size_t count, double frequency) {
    Regression::Targets targets{AlignedVector(count), AlignedVector(count), {}, {}};
    const std::complex<double> step = std::polar(1.0, frequency);
    std::complex<double> derotation = 1;
    for (size_t i = count; i-- > 0;) {
        targets.derotations[i] = Complex(derotation *= step);
        targets.values[i] = symbols[i] * std::conj(targets.derotations[i]);
    }
    return targets;
}

Regression::Targets decided(const Alphabet& alphabet, const PastOutputs& outputs, float error,
                            float noise) {
    Regression::Targets targets{AlignedVector(outputs.count),
                                {outputs.derotations, outputs.derotations + outputs.count},
                                std::vector<float>(outputs.count),
                                {}};
    soft_decisions(alphabet, outputs.symbols, outputs.count, noise, targets.values.data(),
                   targets.variances.data());
    for (size_t i = 0; i < outputs.count; ++i) {
        if (alphabet.bears_out(outputs.symbols[i], outputs.known[i], error)) {
            targets.values[i] = outputs.known[i];
            targets.variances[i] = 0;
        }
        targets.values[i] *= std::conj(outputs.derotations[i]);
    }
    return targets;
}

AlignedVector combined(AlignedVector a, Complex factor, const AlignedVector& b) {
    adaptive::accumulate(factor, b.data(), a.data(), a.size());
    return a;
}

Regression::Regression(Covariance& covariance, Targets targets)
    : covariance_(covariance),
      targets_(std::move(targets)),
      correlation_(covariance.correlate(targets_.values)) {
    const std::vector<float>& variances = targets_.variances;
    variance_ = std::transform_reduce(variances.begin(), variances.end(),
                                      covariance.sample_weights().begin(), 0.F) /
                covariance.count();
    power_ = std::max(covariance.power(targets_.values) + variance_, 1e-30F);
    if (!targets_.prior.empty()) prior_outputs_ = covariance.filter_samples(targets_.prior);
}

Regression::Regression(Covariance& covariance, const Regression& other, size_t spent)
    : Regression(covariance, confined(other.targets_, covariance.prefilters(), spent)) {}

float Regression::recent_error(const Alphabet& alphabet, const Complex* symbols,
                               size_t count) const {
    const size_t length = covariance_.length(), first = length - std::min(count, length);
    float sum = 0;
    for (size_t i = first; i < length; ++i) {
        const Complex miss = symbols[i] - targets_.values[i] * targets_.derotations[i];
        sum += std::min(alphabet.squared(miss), alphabet.energy());
        if (!targets_.variances.empty()) sum += targets_.variances[i];
    }
    return sum / static_cast<float>(length - first);
}

AlignedVector Regression::signature() const {
    const bool is_full_rank = covariance_.prefilters().values.empty();
    return is_full_rank ? correlation_ : covariance_.correlate_samples(targets_.values);
}

Fit Regression::best_fit(float loading) const {
    const auto judged = [this](float tried) {
        Fit found = fit(tried);
        if (found.leverage > most_leverage) found.gain = 0, found.error = INFINITY;
        return found;
    };
    Fit best = judged(covariance_.on_grid(loading));
    const float start = best.loading;
    for (const float step : {1 / Covariance::loading_step, Covariance::loading_step}) {
        const float saving = step < 1 ? std::min(caution / covariance_.count(), 0.2F) : 0;
        for (float last = start; (loading = covariance_.on_grid(last * step)) != last;) {
            Fit trial = judged(last = loading);
            if (trial.error < (1 - saving) * best.error) {
                best = std::move(trial);
            } else if (best.gain > 0) {  // until the user shows at all, there is no slope to go by
                break;
            }
        }
        if (best.loading != start) break;
    }
    return best;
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
    if (count * std::norm(covariance_.mean(ones, found.misses)) >
        dc_evidence / 4 * covariance_.power(found.misses)) {
        fit.bias = add_regressor(ones, loading, dc_evidence, found);
    }
    covariance_.prefilters().add_expanded(found.taps.data(), covariance_.size(),
                                          fit.weights.data());
    fit.outputs = std::move(found.outputs);
    const float spent =
        static_cast<float>(targets_.spent + (targets_.prior.empty() ? 0 : 1)) / count;
    for (size_t i = 0; i < length; ++i) {
        fit.held_out[i] -=
            found.misses[i] / std::max(1 - spent * covariance_.sample_weights()[i], 0.05F);
    }
    const Complex held_out = covariance_.held_out_leverage(loading);
    fit.leverage = std::max((held_out / (1.F + held_out)).real(), 0.F);
    if (covariance_.prefilters().are_beams()) add_matched_beams(fit);
    judge(fit);
    return fit;
}

void Regression::judge(Fit& fit) const {
    const float gain = covariance_.mean(targets_.values, fit.held_out).real() / power_;
    const float missed = covariance_.power(combined(fit.held_out, -gain, targets_.values));
    const bool is_heard = gain > 1e-6F && gain < 1e6F && std::isfinite(missed);
    fit.gain = is_heard ? gain : 0;
    fit.error = is_heard ? (missed / (gain * gain) + variance_) / power_ : INFINITY;
}

// Each half of F is a ridge regression, whose held-out residuals have a closed form.
Regression::Solution Regression::follow(const AlignedVector& values,
                                        const AlignedVector& correlation, float loading) const {
    AlignedVector taps(correlation.size()), apart(correlation.size());
    covariance_.inverse(loading)->apply(correlation.data(), false, taps.data());
    covariance_.inverse(loading)->apply(correlation.data(), true, apart.data());
    for (size_t k = 0; k < taps.size(); ++k) {
        const Complex one = taps[k], other = apart[k];
        taps[k] = (one + other) / 2.F;
        apart[k] = Complex(0, -0.5F) * (one - other);
    }
    Solution found{taps, covariance_.filter(taps), covariance_.filter(apart)};
    const Complex leverage = covariance_.held_out_leverage(loading);
    for (size_t i = 0; i < values.size(); ++i) {
        const Complex residual = values[i] - found.outputs[i];
        const Complex hidden = residual * leverage.real() + found.misses[i] * leverage.imag();
        found.misses[i] = residual + covariance_.sample_weights()[i] * hidden;
    }
    return found;
}

// Adds a regressor without loading, if it saves `evidence` windows' error. Returns its factor.
Complex Regression::add_regressor(const AlignedVector& values, float loading, float evidence,
                                  Solution& found) const {
    // What counts is the part of it that the taps would not make anyway.
    const Solution made = follow(values, covariance_.correlate(values), loading);
    const float unexplained = covariance_.power(made.misses);
    const Complex factor = covariance_.mean(made.misses, found.misses) / unexplained;
    const float saved = covariance_.count() * std::norm(factor) * unexplained;
    if (!(unexplained > 1e-9F * covariance_.power(values) &&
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
        held_out[i] -= own * covariance_.sample_weights()[i] * residuals[i];
    }
    const AlignedVector misses = combined(targets_.values, -1, fit.held_out);
    const float factor = covariance_.mean(held_out, misses).real() / covariance_.power(held_out);
    if (!(factor > 0 && std::isfinite(factor))) return;
    fit.weights = combined(std::move(fit.weights), factor, matched);
    fit.outputs = combined(std::move(fit.outputs), factor, outputs);
    fit.held_out = combined(std::move(fit.held_out), factor, held_out);
}

}  // namespace gr::jpdf
