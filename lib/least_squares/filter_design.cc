// SPDX-License-Identifier: GPL-3.0-or-later
// Adds the widely linear correction and the drift to a fit, and scales it to unit gain.
#include "least_squares/filter_design.h"

#include <algorithm>
#include <utility>

#include "math/matrix_ops.h"

namespace gr::jpdf {
namespace {

// The least weight of the imaginary error. The carrier loop needs a little of that error.
constexpr float min_quadrature_weight = 0.03F;
// Conjugate gradients stop after this many iterations, or once the preconditioned residual energy
// has fallen to this share of its start. They are well preconditioned, so a few suffice.
constexpr int max_cg_iterations = 6;
constexpr float cg_tolerance = 0.01F;
// The least value of 1 - leverage, which is a divisor.
constexpr float leverage_floor = 0.01F;
// The share of the residual energy that a slope must explain before it counts at all.
constexpr float min_drift_gain = 0.01F;
// The memory is right when the slope explains 1 + this times as much energy as it would explain of
// noise alone.
constexpr float target_excess = 2;

float real_dot(const AlignedVector& a, const AlignedVector& b) {
    return adaptive::dot(a.data(), b.data(), a.size()).real();
}

// A real constellation needs only the output's real part, which frees half of the weights' degrees
// of freedom. Returns the change of the taps that minimises
//   sum(Re(error)^2 + quadrature_weight Im(error)^2), with the carrier taken off the errors.
// It runs conjugate gradients, preconditioned by the ordinary fit's normal equations.
AlignedVector widely_linear(const Regression& regression, const Fit& fit, float quadrature_weight) {
    const AlignedVector& derotations = regression.targets().derotations;
    Covariance& covariance = regression.covariance();
    // The part of the ordinary gradient that the lower weight of the imaginary error removes.
    const auto discounted_gradient = [&](AlignedVector errors) {
        for (size_t i = 0; i < errors.size(); ++i) {
            const float imag = (1 - quadrature_weight) * (errors[i] * derotations[i]).imag();
            errors[i] = Complex(0, imag) * std::conj(derotations[i]);
        }
        return covariance.correlate(errors);
    };
    AlignedVector change(covariance.taps());
    AlignedVector residual =
        discounted_gradient(add_scaled(fit.outputs, -1, regression.targets().values));
    AlignedVector direction = covariance.solve(fit.loading, residual);
    AlignedVector normal_product = residual;  // the ordinary normal matrix times the direction
    const float first = real_dot(residual, direction);
    float residual_energy = first;
    for (int i = 0; i < max_cg_iterations && residual_energy > cg_tolerance * first; ++i) {
        const AlignedVector response =
            add_scaled(normal_product, -1, discounted_gradient(covariance.filter(direction)));
        const float curvature = real_dot(direction, response);
        if (!(curvature > 0)) break;
        change = add_scaled(std::move(change), residual_energy / curvature, direction);
        residual = add_scaled(std::move(residual), -residual_energy / curvature, response);
        const AlignedVector step = covariance.solve(fit.loading, residual);
        const float last = std::exchange(residual_energy, real_dot(residual, step));
        direction = add_scaled(step, residual_energy / last, direction);
        normal_product = add_scaled(residual, residual_energy / last, normal_product);
    }
    return change;
}

// The linear trend of the taps in time, which fading causes.
struct Drift {
    AlignedVector slope;      // the taps' change per symbol; empty if noise explains it
    float middle = 0;         // the windows' mean index, at which the fit itself is right
    float memory = INFINITY;  // symbols
};

// Regresses the fit's residual on time * window. Time is nearly uncorrelated with the samples, so
// that regression has the fit's own Gram matrix, times the variance of time:
//   slope = F correlate(time * residual) / variance of time
// `excess` is the energy that the slope explains, over what it would explain of noise alone, less 1
// and an allowance for chance. The slope is shrunk by excess / (1 + excess). The excess grows as
// the cube of the memory, so it also gives the right memory. `severity` is the fit's MSE over the
// negligible MSE, limited to 1. A lower severity allows a longer memory.
Drift find_drift(const Regression& regression, const Fit& fit, float severity) {
    Covariance& covariance = regression.covariance();
    const std::vector<float>& sample_weights = covariance.sample_weights();
    const AlignedVector& targets = regression.targets().values;
    const float count = covariance.count();
    Drift drift;
    for (size_t i = 0; i < sample_weights.size(); ++i) {
        // The equations above do not hold for a user who is silent at times.
        if (sample_weights[i] > 0 && targets[i] == Complex(0)) return drift;
        drift.middle += sample_weights[i] * static_cast<float>(i) / count;
    }
    const float held_out = fit.leverage / std::max(1 - fit.leverage, leverage_floor);
    AlignedVector moments(sample_weights.size());
    float time_variance = 0, degrees_of_freedom = 0, by_chance = 0, total = 0;
    for (size_t i = 0; i < sample_weights.size(); ++i) {
        if (sample_weights[i] == 0) continue;
        const float time = static_cast<float>(i) - drift.middle;
        const float leverage = sample_weights[i] * held_out / (1 + sample_weights[i] * held_out);
        const Complex residual = targets[i] - fit.outputs[i];
        moments[i] = time * residual;
        time_variance += sample_weights[i] * time * time / count;
        degrees_of_freedom += leverage;
        by_chance += sample_weights[i] * leverage * std::norm(moments[i]);
        total += sample_weights[i] * std::norm(residual);
    }
    const AlignedVector correlation = covariance.correlate(moments);
    AlignedVector slope = covariance.solve(fit.loading, correlation);
    const float explained = real_dot(correlation, slope) - min_drift_gain * total * time_variance;
    const float excess =
        explained / by_chance - 1 - 1 / std::sqrt(degrees_of_freedom) - 3 / degrees_of_freedom;
    if (!(time_variance > 1 && excess > 0 && std::isfinite(excess))) return drift;
    adaptive::multiply(excess / (1 + excess) / time_variance, slope.data(), slope.size());
    return {slope, drift.middle,
            std::sqrt(time_variance) * std::cbrt(target_excess / (excess * severity))};
}

}  // namespace

std::optional<DesignedFilter> design_filter(const Regression& regression, Fit fit, bool is_real,
                                            float negligible_mse) {
    const AlignedVector& derotations = regression.targets().derotations;
    Covariance& covariance = regression.covariance();
    const AlignedVector& targets = regression.targets().values;
    const size_t size = covariance.size(), length = covariance.length();
    const float power = covariance.power(targets);
    const Complex leverage = covariance.held_out_leverage(fit.loading);
    // Adds `factor(window index) * taps` to the filter. The weights use the factor at the next
    // symbol's index. The held-out outputs get only a part of the change, because the change was
    // fitted to their own windows too.
    const auto correct = [&](const AlignedVector& taps, auto factor) {
        const AlignedVector outputs = covariance.filter(taps);
        for (size_t i = 0; i < length; ++i) {
            const float inflation = std::norm(1.F + covariance.sample_weights()[i] * leverage);
            fit.held_out[i] += factor(static_cast<float>(i)) / inflation * outputs[i];
        }
        const AlignedVector next = add_scaled(AlignedVector(taps.size()), factor(length), taps);
        covariance.prefilters().add_expanded(next.data(), size, fit.weights.data());
    };

    DesignedFilter found;
    const float severity =
        std::min(fit.error * power / (is_real ? 2 * negligible_mse : negligible_mse), 1.F);
    const Drift drift = find_drift(regression, fit, severity);
    if (is_real && fit.gain > 0) {
        // While windows are few, the imaginary error keeps much of its weight, because it doubles
        // the number of real equations.
        found.quadrature_weight =
            std::clamp(std::max(2 * fit.leverage, fit.error / 2), min_quadrature_weight, 1.F);
        correct(widely_linear(regression, fit, found.quadrature_weight), [](float) { return 1.F; });
        regression.score(fit);
    }
    // With too few windows the held-out gain is mostly noise, so the outputs' RMS is used instead.
    const bool is_gain_reliable = fit.error < std::max(covariance.count() / 4, 1.F);
    const float gain =
        is_gain_reliable ? fit.gain : std::sqrt(covariance.power(fit.outputs) / power);
    if (!drift.slope.empty()) {
        correct(drift.slope, [&](float window) { return window - drift.middle; });
        found.slope.resize(size);
        covariance.prefilters().add_expanded(drift.slope.data(), size, found.slope.data());
        adaptive::multiply(1 / gain, found.slope.data(), size);
    }
    found.weights = add_scaled(AlignedVector(size), 1 / gain, fit.weights);
    if (!(gain > 0 && std::all_of(found.weights.begin(), found.weights.end(), is_finite)))
        return {};

    found.bias = fit.bias / gain;
    found.energy_spread =
        covariance.energy() * real_dot(found.weights, found.weights) / std::max(power, 1e-30F);
    found.memory = drift.memory;
    found.symbols = std::move(fit.held_out);
    AlignedVector errors(length);
    for (size_t i = 0; i < length; ++i) {
        found.symbols[i] *= derotations[i] / gain;
        errors[i] = found.symbols[i] - targets[i] * derotations[i];
        if (is_real) errors[i].imag(0);
    }
    found.error = covariance.power(errors) + regression.variance();
    return found;
}

}  // namespace gr::jpdf
