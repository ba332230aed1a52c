// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/branch_filter.h"

#include <algorithm>
#include <tuple>

namespace gr::jpdf {
namespace {

std::vector<float> loading_for(const float* powers, size_t size, float noise, float least) {
    std::vector<float> loading(size);
    for (size_t k = 0; k < size; ++k) loading[k] = noise / powers[k] + least;
    return loading;
}

}  // namespace

Lags lags_for(const std::vector<Path>& paths, const std::vector<float>& spread, size_t count,
              const std::vector<int>& given) {
    const int reach = static_cast<int>(spread.size() / 2), first = paths.front().first - reach;
    std::vector<float> shares(paths.back().first + reach + 1 - first);
    float strongest = 0;
    for (const auto& [lag, power] : paths) {
        for (size_t k = 0; k < spread.size(); ++k)
            shares[lag - reach - first + k] += spread[k] * std::sqrt(power) + 1e-30F;
        strongest = std::max(strongest, std::sqrt(power));
    }
    std::vector<Path> chosen;
    chosen.reserve(std::max(shares.size(), given.size()));
    if (given.empty()) {
        for (size_t k = 0; k < shares.size(); ++k) {
            if (shares[k] > 0) chosen.emplace_back(first + static_cast<int>(k), shares[k]);
        }
        std::sort(chosen.begin(), chosen.end(), [](Path a, Path b) {
            return std::tie(b.second, a.first) < std::tie(a.second, b.first);
        });
        chosen.resize(std::min(count, chosen.size()));
        std::sort(chosen.begin(), chosen.end());
    }
    for (const int lag : given) {
        const auto k = static_cast<size_t>(lag - first);
        chosen.emplace_back(lag, (k < shares.size() ? shares[k] : 0) + spread[0] * strongest);
    }

    Lags result;
    result.lags.reserve(chosen.size());
    result.shares.reserve(chosen.size());
    float sum = 0;
    for (const Path& each : chosen) sum += each.second;
    for (const auto& [lag, share] : chosen) {
        result.lags.push_back(lag);
        result.shares.push_back(share / sum);
    }
    return result;
}

LeastSquares::LeastSquares(const Statistics& statistics, const float* powers, float noise,
                           const Limits& limits)
    : loading_(loading_for(powers, statistics.size, noise, limits.loading * statistics.rows)),
      factor_(statistics.gram, statistics.size + 1, loading_.data(), statistics.size),
      plain_(statistics.size) {
    const size_t size = statistics.size;
    const Complex* target = statistics.gram + size * (size + 1);
    std::vector<Complex> correlation(size);
    for (size_t k = 0; k < size; ++k) correlation[k] = std::conj(target[k]);
    factor_.solve(correlation.data(), plain_.data());

    float explained = 0;
    for (size_t k = 0; k < size; ++k) explained += (target[k] * plain_[k]).real();
    const float energy = target[size].real() + 1e-30F;
    const float sent = energy + std::min(statistics.doubt, limits.doubt * energy);
    leverage_ = std::min(factor_.freedom() / statistics.rows, limits.leverage * explained / energy);
    gain_ = (explained - leverage_ * energy) / sent + 1e-6F;
    noise_ = std::max(sent - explained, 1e-6F * sent) / statistics.rows / (1 - leverage_);
}

void LeastSquares::apply(const Windows& windows, size_t length, bool were_fitted,
                         Complex* outputs) const {
    const float scale = (were_fitted ? 1 : 1 - leverage_) / gain_;
    std::vector<Complex> weights(size() + 1, -leverage_ * scale);
    for (size_t k = 0; k < size(); ++k) weights[k] = plain_[k] * scale;
    filter({windows.samples, windows.taps, size() + (were_fitted ? 1 : 0)}, weights.data(), length,
           outputs);
}

void LeastSquares::evidence(float* powers) const {
    factor_.inverse_diagonal(powers);
    for (size_t k = 0; k < size(); ++k) {
        const float variance = powers[k], kept = std::max(1 - loading_[k] * variance, 1e-3F);
        powers[k] = (std::norm(plain_[k]) / kept - noise_ * variance) / kept;
    }
}

// A part's gradient g would gain g^H (G / parts)^-1 g, and on noise each weight gains its power.
float LeastSquares::drift(const Windows& windows, size_t length, size_t parts) const {
    std::vector<Complex> weights = plain_, errors(length), gradient(size()), step(size());
    weights.emplace_back(-1);
    filter(windows, weights.data(), length, errors.data());
    float gain = 0;
    for (size_t part = 0; part < parts; ++part) {
        const size_t start = length * part / parts, stop = length * (part + 1) / parts;
        correlate_values({windows.samples + start, windows.taps, size()}, errors.data() + start,
                         stop - start, gradient.data());
        factor_.solve(gradient.data(), step.data());
        for (size_t k = 0; k < size(); ++k) gain += (std::conj(gradient[k]) * step[k]).real();
    }
    const auto count = static_cast<float>(parts);
    return gain * count / ((count - 1) * factor_.freedom() * noise_ + 1e-30F);
}

}  // namespace gr::jpdf
