// SPDX-License-Identifier: GPL-3.0-or-later
// Solves the loaded normal equations, and estimates each fit's leave-one-out error in closed form.
#include "least_squares/regression.h"

#include "dsp/demodulator.h"
#include "dsp/levels.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "math/matrix_ops.h"

namespace gr::jpdf {
namespace {

// Cross-validation can favour a lower loading by chance. So a lower loading is chosen only if it
// reduces the total squared error by this many windows' worth, or else by `max_required_saving` of
// that error, whichever is less.
constexpr float required_saving_windows = 3;
constexpr float max_required_saving = 0.2F;
// Above this leverage a fit nearly interpolates its targets. The held-out errors are then mostly
// rounding, and a false training can appear to fit.
constexpr float max_leverage = 0.9F;

// The same targets, with the prior projected onto the span of the prefilters.
Regression::Targets with_projected_prior(Regression::Targets targets, const Prefilters& prefilters,
                                         size_t fitted_parameters) {
    if (const size_t size = targets.prior.size(); size > 0) {
        AlignedVector taps(prefilters.taps(size));
        prefilters.reduce(targets.prior.data(), size, taps.data());
        targets.prior.assign(size, 0);
        prefilters.add_expanded(taps.data(), size, targets.prior.data());
    }
    targets.fitted_parameters = fitted_parameters;
    return targets;
}

}  // namespace

Regression::Targets known_targets(const Complex* symbols, size_t count, double frequency) {
    Regression::Targets targets{AlignedVector(count), AlignedVector(count), {}, {}};
    const std::complex<double> step = std::polar(1.0, frequency);
    std::complex<double> derotation = 1;
    for (size_t i = count; i-- > 0;) {
        targets.derotations[i] = Complex(derotation *= step);
        targets.values[i] = symbols[i] * std::conj(targets.derotations[i]);
    }
    return targets;
}

Regression::Targets decision_targets(const Alphabet& alphabet, const PastOutputs& outputs,
                                     float error, float noise) {
    Regression::Targets targets{AlignedVector(outputs.count),
                                {outputs.derotations, outputs.derotations + outputs.count},
                                std::vector<float>(outputs.count),
                                {}};
    soft_decisions(alphabet, outputs.symbols, outputs.count, noise, targets.values.data(),
                   targets.variances.data());
    for (size_t i = 0; i < outputs.count; ++i) {
        if (alphabet.agrees_with_known(outputs.symbols[i], outputs.known[i], error)) {
            targets.values[i] = outputs.known[i];
            targets.variances[i] = 0;
        }
        targets.values[i] *= std::conj(outputs.derotations[i]);
    }
    return targets;
}

AlignedVector add_scaled(AlignedVector a, Complex factor, const AlignedVector& b) {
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

Regression::Regression(Covariance& covariance, const Regression& other, size_t fitted_parameters)
    : Regression(covariance,
                 with_projected_prior(other.targets_, covariance.prefilters(), fitted_parameters)) {
}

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
    const auto checked_fit = [this](float tried) {
        Fit found = fit(tried);
        if (found.leverage > max_leverage) found.gain = 0, found.error = INFINITY;
        return found;
    };
    Fit best = checked_fit(covariance_.on_grid(loading));
    const float start = best.loading;
    // Lower loadings are tried first, and higher ones only if no lower one is better.
    for (const float step : {1 / Covariance::loading_step, Covariance::loading_step}) {
        const float saving =
            step < 1 ? std::min(required_saving_windows / covariance_.count(), max_required_saving)
                     : 0;
        for (float last = start; (loading = covariance_.on_grid(last * step)) != last;) {
            Fit trial = checked_fit(last = loading);
            if (trial.error < (1 - saving) * best.error) {
                best = std::move(trial);
            } else if (best.gain > 0) {  // while no fit shows the user, the search goes on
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
    Solution found = solve(targets_.values, correlation_, loading);
    if (!targets_.prior.empty()) {
        const Complex factor = add_regressor(prior_outputs_, loading, 0, found);
        fit.weights = add_scaled(std::move(fit.weights), factor, targets_.prior);
    }
    // A constant regressor gives the bias. The taps may have partly hidden a DC offset, so a
    // quarter of the usual evidence is enough to try it.
    const AlignedVector ones(length, 1);
    if (count * std::norm(covariance_.mean(ones, found.held_out_residuals)) >
        dc_significance_ratio / 4 * covariance_.power(found.held_out_residuals)) {
        fit.bias = add_regressor(ones, loading, dc_significance_ratio, found);
    }
    covariance_.prefilters().add_expanded(found.taps.data(), covariance_.size(),
                                          fit.weights.data());
    fit.outputs = std::move(found.outputs);
    // Parameters fitted outside the taps, the prior's factor among them, add their own leverage.
    const float extra_leverage =
        static_cast<float>(targets_.fitted_parameters + (targets_.prior.empty() ? 0 : 1)) / count;
    for (size_t i = 0; i < length; ++i) {
        fit.held_out[i] -= found.held_out_residuals[i] /
                           std::max(1 - extra_leverage * covariance_.sample_weights()[i], 0.05F);
    }
    const Complex held_out = covariance_.held_out_leverage(loading);
    fit.leverage = std::max((held_out / (1.F + held_out)).real(), 0.F);
    if (covariance_.prefilters().are_beams()) add_matched_beams(fit);
    score(fit);
    return fit;
}

void Regression::score(Fit& fit) const {
    const float gain = covariance_.mean(targets_.values, fit.held_out).real() / power_;
    const float residual_power =
        covariance_.power(add_scaled(fit.held_out, -gain, targets_.values));
    const bool shows_user = gain > 1e-6F && gain < 1e6F && std::isfinite(residual_power);
    fit.gain = shows_user ? gain : 0;
    fit.error = shows_user ? (residual_power / (gain * gain) + variance_) / power_ : INFINITY;
}

// Fits the taps to `values`. F is the mean of two ridge regressions, with loadings +j and -j times
// the given one. For each, the leave-one-out residual has the closed form
//   residual[n] (1 + s[n] h)
// where h is `held_out_leverage` or its conjugate. With `apart` = (the difference of the two
// regressions' taps) / 2j, the mean of the two leave-one-out residuals is
//   residual[n] + s[n] (Re(h) residual[n] + Im(h) (the output of `apart`)[n])
Regression::Solution Regression::solve(const AlignedVector& values,
                                       const AlignedVector& correlation, float loading) const {
    AlignedVector taps(correlation.size()), apart(correlation.size());
    covariance_.inverse(loading)->apply(correlation.data(), false, taps.data());
    covariance_.inverse(loading)->apply(correlation.data(), true, apart.data());
    for (size_t k = 0; k < taps.size(); ++k) {
        const Complex one = taps[k], other = apart[k];
        taps[k] = (one + other) / 2.F;
        apart[k] = Complex(0, -0.5F) * (one - other);
    }
    // `held_out_residuals` holds the outputs of `apart` until the loop below replaces them.
    Solution found{taps, covariance_.filter(taps), covariance_.filter(apart)};
    const Complex leverage = covariance_.held_out_leverage(loading);
    for (size_t i = 0; i < values.size(); ++i) {
        const Complex residual = values[i] - found.outputs[i];
        const Complex hidden =
            residual * leverage.real() + found.held_out_residuals[i] * leverage.imag();
        found.held_out_residuals[i] = residual + covariance_.sample_weights()[i] * hidden;
    }
    return found;
}

// Adds `values` to the solution as one more regressor, without loading, if that reduces the total
// squared error by more than `evidence` times the MSE. Returns the regressor's coefficient, or 0.
Complex Regression::add_regressor(const AlignedVector& values, float loading, float evidence,
                                  Solution& found) const {
    // Only the part of the regressor that the taps cannot reproduce adds anything.
    const Solution reproduced = solve(values, covariance_.correlate(values), loading);
    const float unexplained = covariance_.power(reproduced.held_out_residuals);
    const Complex factor =
        covariance_.mean(reproduced.held_out_residuals, found.held_out_residuals) / unexplained;
    const float saved = covariance_.count() * std::norm(factor) * unexplained;
    if (!(unexplained > 1e-9F * covariance_.power(values) &&
          saved > evidence * covariance_.power(found.held_out_residuals))) {
        return 0;
    }
    found.taps = add_scaled(std::move(found.taps), -factor, reproduced.taps);
    found.outputs =
        add_scaled(std::move(found.outputs), factor, add_scaled(values, -1, reproduced.outputs));
    found.held_out_residuals =
        add_scaled(std::move(found.held_out_residuals), -factor, reproduced.held_out_residuals);
    return factor;
}

// Some of the user's paths may be too weak to get a beam. Outside the beams the samples are nearly
// white, so the best filter there is the residual's own correlation, and only its gain is fitted.
void Regression::add_matched_beams(Fit& fit) const {
    const Prefilters& beams = covariance_.prefilters();
    const size_t size = covariance_.size();
    const AlignedVector residuals = add_scaled(targets_.values, -1, fit.outputs);
    AlignedVector matched(size);
    beams.add_matched(covariance_.correlate_samples(residuals).data(), size, 1, matched.data());
    const AlignedVector outputs = covariance_.filter_samples(matched);
    AlignedVector held_out = outputs;
    // Each window's own noise is part of the correlation, so its contribution is subtracted from
    // that window's held-out output.
    const float own = static_cast<float>(size - covariance_.taps()) * beams.noise;
    for (size_t i = 0; i < outputs.size(); ++i) {
        held_out[i] -= own * covariance_.sample_weights()[i] * residuals[i];
    }
    const AlignedVector held_out_residuals = add_scaled(targets_.values, -1, fit.held_out);
    const float factor =
        covariance_.mean(held_out, held_out_residuals).real() / covariance_.power(held_out);
    if (!(factor > 0 && std::isfinite(factor))) return;
    fit.weights = add_scaled(std::move(fit.weights), factor, matched);
    fit.outputs = add_scaled(std::move(fit.outputs), factor, outputs);
    fit.held_out = add_scaled(std::move(fit.held_out), factor, held_out);
}

}  // namespace gr::jpdf
