// SPDX-License-Identifier: GPL-3.0-or-later
#include "least_squares/filter_design.h"

#include <algorithm>
#include <utility>

#include "math/matrix_ops.h"

namespace gr::jpdf {
namespace {

constexpr float least_quadrature = 0.03F;  // the carrier loop needs a little of the imaginary error
constexpr int most_iterations = 6;         // of conjugate gradients
constexpr float trifle = 0.01F;            // of an error: not worth pursuing
constexpr float best_excess = 2;  // a memory is right when the slope beats chance by so much

float real_dot(const AlignedVector& a, const AlignedVector& b) {
    return adaptive::dot(a.data(), b.data(), a.size()).real();
}

// A real constellation needs only the output's real part, which frees half of the weights' work.
// Returns what to add to the taps if the squared imaginary error counts `quadrature` times. It runs
// conjugate gradients, for which the ordinary fit's normal equations are a close preconditioner.
AlignedVector widely_linear(const Regression& regression, const Fit& fit, float quadrature) {
    const AlignedVector& derotations = regression.targets().derotations;
    Covariance& covariance = regression.covariance();
    const auto relief = [&](AlignedVector errors) {
        for (size_t i = 0; i < errors.size(); ++i) {
            const float imag = (1 - quadrature) * (errors[i] * derotations[i]).imag();
            errors[i] = Complex(0, imag) * std::conj(derotations[i]);
        }
        return covariance.correlate(errors);
    };
    AlignedVector change(covariance.taps());
    AlignedVector residual = relief(combined(fit.outputs, -1, regression.targets().values));
    AlignedVector direction = covariance.solve(fit.loading, residual);
    AlignedVector pull = residual;  // the ordinary normal matrix times the direction
    const float first = real_dot(residual, direction);
    float progress = first;
    for (int i = 0; i < most_iterations && progress > trifle * first; ++i) {
        const AlignedVector response = combined(pull, -1, relief(covariance.filter(direction)));
        const float curvature = real_dot(direction, response);
        if (!(curvature > 0)) break;
        change = combined(std::move(change), progress / curvature, direction);
        residual = combined(std::move(residual), -progress / curvature, response);
        const AlignedVector step = covariance.solve(fit.loading, residual);
        const float last = std::exchange(progress, real_dot(residual, step));
        direction = combined(step, progress / last, direction);
        pull = combined(residual, progress / last, pull);
    }
    return change;
}

struct Drift {
    AlignedVector slope;  // of the taps; empty if chance explains it
    float middle = 0;     // the window at which the fit holds
    float memory = INFINITY;
};

// Time is nearly independent of the samples, so the slope has the fit's own normal equations.
Drift find_drift(const Regression& regression, const Fit& fit, float harm) {
    Covariance& covariance = regression.covariance();
    const std::vector<float>& sample_weights = covariance.sample_weights();
    const AlignedVector& targets = regression.targets().values;
    const float count = covariance.count();
    Drift drift;
    for (size_t i = 0; i < sample_weights.size(); ++i) {
        // A user who is silent at times would need other equations.
        if (sample_weights[i] > 0 && targets[i] == Complex(0)) return drift;
        drift.middle += sample_weights[i] * static_cast<float>(i) / count;
    }
    const float held_out = fit.leverage / std::max(1 - fit.leverage, trifle);
    AlignedVector moments(sample_weights.size());
    float spread = 0, freedom = 0, by_chance = 0, total = 0;
    for (size_t i = 0; i < sample_weights.size(); ++i) {
        if (sample_weights[i] == 0) continue;
        const float time = static_cast<float>(i) - drift.middle;
        const float leverage = sample_weights[i] * held_out / (1 + sample_weights[i] * held_out);
        const Complex residual = targets[i] - fit.outputs[i];
        moments[i] = time * residual;
        spread += sample_weights[i] * time * time / count;
        freedom += leverage;
        by_chance += sample_weights[i] * leverage * std::norm(moments[i]);
        total += sample_weights[i] * std::norm(residual);
    }
    const AlignedVector correlation = covariance.correlate(moments);
    AlignedVector slope = covariance.solve(fit.loading, correlation);
    const float explained = real_dot(correlation, slope) - trifle * total * spread;
    const float excess = explained / by_chance - 1 - 1 / std::sqrt(freedom) - 3 / freedom;
    if (!(spread > 1 && excess > 0 && std::isfinite(excess))) return drift;
    adaptive::multiply(excess / (1 + excess) / spread, slope.data(), slope.size());
    return {slope, drift.middle, std::sqrt(spread) * std::cbrt(best_excess / (excess * harm))};
}

}  // namespace

std::optional<DesignedFilter> design_filter(const Regression& regression, Fit fit, bool is_real,
                                            float harmless) {
    const AlignedVector& derotations = regression.targets().derotations;
    Covariance& covariance = regression.covariance();
    const AlignedVector& targets = regression.targets().values;
    const size_t size = covariance.size(), length = covariance.length();
    const float power = covariance.power(targets);
    const Complex leverage = covariance.held_out_leverage(fit.loading);
    // A held-out window shows only a part of any further correction.
    const auto correct = [&](const AlignedVector& taps, auto factor) {
        const AlignedVector outputs = covariance.filter(taps);
        for (size_t i = 0; i < length; ++i) {
            const float inflation = std::norm(1.F + covariance.sample_weights()[i] * leverage);
            fit.held_out[i] += factor(static_cast<float>(i)) / inflation * outputs[i];
        }
        const AlignedVector next = combined(AlignedVector(taps.size()), factor(length), taps);
        covariance.prefilters().add_expanded(next.data(), size, fit.weights.data());
    };

    DesignedFilter found;
    const float harm = std::min(fit.error * power / (is_real ? 2 * harmless : harmless), 1.F);
    const Drift drift = find_drift(regression, fit, harm);
    if (is_real && fit.gain > 0) {
        // While windows are few, the imaginary error still counts: it doubles them.
        found.quadrature =
            std::clamp(std::max(2 * fit.leverage, fit.error / 2), least_quadrature, 1.F);
        correct(widely_linear(regression, fit, found.quadrature), [](float) { return 1.F; });
        regression.judge(fit);
    }
    // With too few windows, the held-out outputs do not even tell the gain.
    const bool tells_gain = fit.error < std::max(covariance.count() / 4, 1.F);
    const float gain = tells_gain ? fit.gain : std::sqrt(covariance.power(fit.outputs) / power);
    if (!drift.slope.empty()) {
        correct(drift.slope, [&](float window) { return window - drift.middle; });
        found.slope.resize(size);
        covariance.prefilters().add_expanded(drift.slope.data(), size, found.slope.data());
        adaptive::multiply(1 / gain, found.slope.data(), size);
    }
    found.weights = combined(AlignedVector(size), 1 / gain, fit.weights);
    if (!(gain > 0 && std::all_of(found.weights.begin(), found.weights.end(), is_finite)))
        return {};

    found.bias = fit.bias / gain;
    found.spread =
        covariance.energy() * real_dot(found.weights, found.weights) / std::max(power, 1e-30F);
    found.memory = drift.memory;
    found.symbols = std::move(fit.held_out);
    AlignedVector misses(length);
    for (size_t i = 0; i < length; ++i) {
        found.symbols[i] *= derotations[i] / gain;
        misses[i] = found.symbols[i] - targets[i] * derotations[i];
        if (is_real) misses[i].imag(0);
    }
    found.error = covariance.power(misses) + regression.variance();
    return found;
}

}  // namespace gr::jpdf
