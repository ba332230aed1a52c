// SPDX-License-Identifier: GPL-3.0-or-later
// Solves the regularized normal equations by Cholesky factorization. The header has the model.
#include "burst/regularized_fit.h"

#include <algorithm>

namespace gr::jpdf {
namespace {

std::vector<float> loading_for(const float* prior_variances, size_t size, float noise,
                               float floor) {
    std::vector<float> loading(size);
    for (size_t k = 0; k < size; ++k) loading[k] = noise / prior_variances[k] + floor;
    return loading;
}

}  // namespace

RegularizedFit::RegularizedFit(const Statistics& statistics, const float* prior_variances,
                               float noise, const Limits& limits)
    : loading_(loading_for(prior_variances, statistics.size, noise,
                           limits.min_loading * statistics.symbols)),
      factor_(statistics.gram, statistics.size + 1, loading_.data(), statistics.size),
      weights_(statistics.size) {
    // The Gram matrix's last row is p^H, followed by d^H d.
    const size_t size = statistics.size;
    const Complex* target = statistics.gram + size * (size + 1);
    std::vector<Complex> correlation(size);
    for (size_t k = 0; k < size; ++k) correlation[k] = std::conj(target[k]);
    factor_.solve(correlation.data(), weights_.data());

    // explained = p^H w
    // sent      = d^H d + the soft decisions' variances: the energy of the true symbols
    // gain      = (explained - h d^H d) / sent
    // noise     = (sent - explained) / (N (1 - h))
    float explained = 0;
    for (size_t k = 0; k < size; ++k) explained += (target[k] * weights_[k]).real();
    const float energy = target[size].real() + 1e-30F;
    const float sent =
        energy + std::min(statistics.decision_variance, limits.max_decision_variance * energy);
    leverage_ = std::min(factor_.degrees_of_freedom() / statistics.symbols,
                         limits.max_leverage * explained / energy);
    gain_ = (explained - leverage_ * energy) / sent + 1e-6F;
    noise_ = std::max(sent - explained, 1e-6F * sent) / statistics.symbols / (1 - leverage_);
}

void RegularizedFit::apply(const Windows& windows, size_t length, bool were_fitted,
                           Complex* outputs) const {
    // The term -h d is one more weight, on the target's tap.
    const float scale = (were_fitted ? 1 : 1 - leverage_) / gain_;
    std::vector<Complex> weights(size() + 1, -leverage_ * scale);
    for (size_t k = 0; k < size(); ++k) weights[k] = weights_[k] * scale;
    filter({windows.samples, windows.taps, size() + (were_fitted ? 1 : 0)}, weights.data(), length,
           outputs);
}

void RegularizedFit::evidence(float* powers) const {
    // With v the diagonal of (G + diag(loading))^-1, loading shrinks a weight by s = 1 - loading v:
    //
    //   power = (|w|^2 / s - noise v) / s
    factor_.inverse_diagonal(powers);
    for (size_t k = 0; k < size(); ++k) {
        const float variance = powers[k], shrinkage = std::max(1 - loading_[k] * variance, 1e-3F);
        powers[k] = (std::norm(weights_[k]) / shrinkage - noise_ * variance) / shrinkage;
    }
}

float RegularizedFit::drift(const Windows& windows, size_t length, size_t sections) const {
    std::vector<Complex> weights = weights_, errors(length), gradient(size()), step(size());
    weights.emplace_back(-1);  // on the target, so that the filter gives e = X w - d
    filter(windows, weights.data(), length, errors.data());

    // A section's own filter would reduce its squared error by g^H (G / sections)^-1 g, where
    // g = X^H e is the gradient over that section. On a static channel, each degree of freedom that
    // is added reduces the squared error by the noise's variance.
    float reduction = 0;
    for (size_t section = 0; section < sections; ++section) {
        const size_t start = length * section / sections, stop = length * (section + 1) / sections;
        correlate_values({windows.samples + start, windows.taps, size()}, errors.data() + start,
                         stop - start, gradient.data());
        factor_.solve(gradient.data(), step.data());
        for (size_t k = 0; k < size(); ++k) reduction += (std::conj(gradient[k]) * step[k]).real();
    }
    const auto count = static_cast<float>(sections);
    return reduction * count / ((count - 1) * factor_.degrees_of_freedom() * noise_ + 1e-30F);
}

}  // namespace gr::jpdf
