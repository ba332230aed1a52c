// SPDX-License-Identifier: GPL-3.0-or-later
// Builds the exponentially weighted Gram matrix from the windows' shift structure, and caches its
// loaded inverses.
#include "least_squares/covariance.h"

#include "dsp/levels.h"
#include "dsp/windows.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "math/matrix_ops.h"

namespace gr::jpdf {
namespace {

// The leverage is estimated from about this many windows, since each costs a solve.
constexpr size_t leverage_sample_size = 16;
// The range of the loading, divided by the number of windows. Single precision cannot resolve less
// than the lower bound. At the upper bound the loading already dwarfs the matrix.
constexpr float min_loading = 1e-5F;
constexpr float max_loading = 1e3F;

// A set of windows, each with a real factor, whose outer products are to be summed.
struct WeightedWindows {
    std::vector<Tap> starts;
    std::vector<float> factors;
    AlignedVector weights;  // scratch

    void add(size_t start, float factor) {
        starts.push_back(static_cast<Tap>(start));
        factors.push_back(factor);
    }

    // out[j] = sum of factor * conj(x[i]) x[first + j], over the windows x
    void correlate(const Complex* samples, size_t i, size_t first, size_t count, Complex* out) {
        weights.resize(starts.size());
        for (size_t k = 0; k < starts.size(); ++k) {
            weights[k] = factors[k] * std::conj(samples[starts[k] + i]);
        }
        filter({samples + first, starts.data(), starts.size()}, weights.data(), count, out);
    }
};

}  // namespace

Covariance::Covariance(const Rows& rows, const bool* used, float memory, Prefilters prefilters,
                       const Covariance* earlier, size_t fresh)
    : rows_{rows.samples, rows.antennas, rows.antennas * rows.window},
      prefilters_(std::move(prefilters)),
      inputs_(rows_),
      memory_(memory),
      sample_weights_(rows.length) {
    const size_t first = earlier != nullptr ? length() - fresh : 0;
    set_sample_weights(used, first);
    apply_prefilters();
    fill_upper_gram(first);
    if (earlier != nullptr) {
        // G = exp(-fresh / memory) G_earlier + the fresh windows' terms
        const float forgetting = std::exp(-static_cast<float>(fresh) / memory);
        for (size_t i = 0; i < first; ++i)
            sample_weights_[i] = forgetting * earlier->sample_weights_[i];
        for (size_t i = 0, at = 0; i < taps(); ++i, at += taps() + 1) {
            adaptive::accumulate(forgetting, &earlier->gram_[at], &gram_[at], taps() - i);
        }
        count_ += forgetting * earlier->count_;
    }
    complete_gram();
}

Covariance::Covariance(const Covariance& other, Prefilters prefilters)
    : rows_(other.rows_),
      prefilters_(std::move(prefilters)),
      inputs_(rows_),
      memory_(other.memory_),
      sample_weights_(other.sample_weights_),
      count_(std::accumulate(sample_weights_.begin(), sample_weights_.end(), 0.F)),
      energy_(other.energy_) {
    apply_prefilters();
    fill_upper_gram(0);
    complete_gram();
}

Covariance::~Covariance() = default;

// Sets the sample weights from window `first` on. A window whose energy is far above the upper
// quartile holds an impulse, and gets a weight of 0.
void Covariance::set_sample_weights(const bool* used, size_t first) {
    std::vector<float> energies(length());
    for (size_t i = first; i < length(); ++i) {
        if (used != nullptr && !used[i]) continue;
        energies[i] = adaptive::energy(rows_.samples + i * rows_.stride, size());
    }
    std::vector<float> ranked = energies;
    const float most = impulse_power_ratio * upper_quartile(ranked);
    const double growth = std::exp(1.0 / memory_);
    double weight = std::exp(-static_cast<double>(length() - first) / memory_), count = 0, sum = 0;
    for (size_t i = first; i < length(); ++i) {
        weight *= growth;
        if (energies[i] > most || (used != nullptr && !used[i])) continue;
        sample_weights_[i] = static_cast<float>(weight);
        count += weight;
        sum += weight * energies[i];
    }
    count_ = static_cast<float>(count);
    energy_ = count > 0 ? static_cast<float>(sum / count) : 0;
}

// Computes the prefilters' outputs. If a row's length is a multiple of a prefilter's length, each
// row is filtered once, and the overlapping windows share those outputs.
void Covariance::apply_prefilters() {
    if (prefilters_.values.empty()) return;
    const size_t run = prefilters_.length, branches = prefilters_.branches();
    const size_t span = rows_.stride % run == 0 ? rows_.stride : size();
    const size_t stride = prefilters_.taps(span), rows = length() + size() / span - 1;
    reduced_.resize(rows * stride);
    std::array<Complex, 2 * group_size> outputs;
    for (size_t first = 0; first < rows; first += outputs.size()) {
        const size_t count = std::min(outputs.size(), rows - first);
        for (size_t k = 0; k < stride; ++k) {
            const size_t at = k / branches * run;
            filter_all(
                {rows_.samples + first * rows_.stride + at, rows_.stride, std::min(run, span - at)},
                count, &prefilters_.values[k % branches * run], outputs.data());
            for (size_t n = 0; n < count; ++n) reduced_[(first + n) * stride + k] = outputs[n];
        }
    }
    inputs_ = {reduced_.data(), stride, prefilters_.taps(size())};
}

// Sums the upper triangle of G over the windows from `first` on. Successive windows are shifted by
// `stride` inputs, so only the first `stride` rows of G need full sums. The others follow from
//   G[i][j] = exp(-1 / memory) G[i - stride][j - stride] + the terms of the `jumps`
// The jumps are the windows at which the sample weight changes from zero to nonzero, or back.
void Covariance::fill_upper_gram(size_t first) {
    constexpr size_t tile = 48;  // windows summed at once: few enough for the L1 cache
    const auto [samples, stride, size] = inputs_;
    gram_.resize(size * size);
    AlignedVector sums(size);
    WeightedWindows terms, jumps;
    const float forgetting = std::exp(-1 / memory_);
    for (size_t n = first; n <= length(); ++n) {
        const float before = n > first ? sample_weights_[n - 1] : 0,
                    weight = n < length() ? sample_weights_[n] : 0;
        if ((before > 0) != (weight > 0)) jumps.add(n * stride, before - forgetting * weight);
        if (weight > 0) terms.add(n * stride, weight);
        if (terms.starts.size() < (n < length() ? tile : 1)) continue;
        for (size_t i = 0; i < stride; ++i) {
            // Rounded up, because whole SIMD vectors are quicker.
            const size_t count = std::min(round_up(size - i, 32), size);
            terms.correlate(samples, i, size - count, count, sums.data());
            adaptive::accumulate(1, sums.data(), &gram_[(i + 1) * size - count], count);
        }
        terms.starts.clear();
        terms.factors.clear();
    }
    for (size_t i = stride; i < size; ++i) {
        Complex* row = &gram_[i * (size + 1)];
        jumps.correlate(samples, i - stride, i - stride, size - i, row);
        adaptive::accumulate(forgetting, row - stride * (size + 1), row, size - i);
    }
}

// Mirrors the upper triangle, and reads the inputs' powers off the diagonal.
void Covariance::complete_gram() {
    for (size_t i = 0; i < taps(); ++i) {
        for (size_t j = 0; j < i; ++j) gram_[i * taps() + j] = std::conj(gram_[j * taps() + i]);
    }
    count_ = std::max(count_, 1.F);
    powers_.assign(taps(), 1);
    if (!prefilters_.are_beams()) powers_for_loading(gram_.data(), taps(), count_, powers_.data());
}

float Covariance::on_grid(float loading) const {
    const float usable = std::min(max_loading * count_, std::max(min_loading * count_, loading));
    return std::pow(loading_step, std::round(std::log(usable) / std::log(loading_step)));
}

std::shared_ptr<const LoadedInverse> Covariance::inverse(float loading) {
    std::shared_ptr<const LoadedInverse>& found = inverses_[loading];
    if (!found) {
        std::vector<float> diagonal = powers_;
        for (float& value : diagonal) value *= loading;
        found = std::make_shared<LoadedInverse>(gram_.data(), diagonal.data(), taps());
    }
    return found;
}

AlignedVector Covariance::solve(float loading, const AlignedVector& correlation) {
    AlignedVector one(taps()), other(taps());
    inverse(loading)->apply(correlation.data(), false, one.data());
    inverse(loading)->apply(correlation.data(), true, other.data());
    for (size_t k = 0; k < taps(); ++k) one[k] = (one[k] + other[k]) / 2.F;
    return one;
}

// h = sum(l[n]) / sum(s[n] (1 - l[n])) over evenly spaced windows, where the in-sample leverage
// is l[n] = s[n] x[n]^T inverse conj(x[n]).
Complex Covariance::held_out_leverage(float loading) {
    if (const auto found = leverages_.find(loading); found != leverages_.end())
        return found->second;
    const size_t spacing = std::max<size_t>(static_cast<size_t>(count_) / leverage_sample_size, 1);
    const LoadedInverse& solver = *inverse(loading);
    AlignedVector window(taps()), solved(taps());
    Complex numerator = 0, denominator = 1e-4F;
    for (size_t i = length(), passed = 0; i-- > 0 && passed < leverage_sample_size * spacing;) {
        if (sample_weights_[i] == 0 || passed++ % spacing != 0) continue;
        for (size_t k = 0; k < taps(); ++k)
            window[k] = std::conj(inputs_.samples[i * inputs_.stride + k]);
        solver.apply(window.data(), false, solved.data());
        const Complex leverage =
            sample_weights_[i] * adaptive::dot(window.data(), solved.data(), taps());
        numerator += leverage;
        denominator += sample_weights_[i] * (1.F - leverage);
    }
    return leverages_[loading] = numerator / denominator;
}

AlignedVector Covariance::filter(const AlignedVector& taps) const {
    AlignedVector outputs(length());
    filter_all(inputs_, length(), taps.data(), outputs.data());
    return outputs;
}

AlignedVector Covariance::filter_samples(const AlignedVector& weights) const {
    AlignedVector outputs(length());
    filter_all(rows_, length(), weights.data(), outputs.data());
    return outputs;
}

AlignedVector Covariance::correlate(const AlignedVector& values) const {
    return correlate_blocks(values, length());
}

AlignedVector Covariance::correlate_samples(const AlignedVector& values) const {
    AlignedVector sums(size());
    correlate_all(rows_, length(), weighted(values).data(), sums.data());
    return sums;
}

AlignedVector Covariance::correlate_blocks(const AlignedVector& values, size_t block) const {
    const AlignedVector reference = weighted(values);
    AlignedVector sums((length() + block - 1) / block * taps());
    for (size_t first = 0; first < length(); first += block) {
        correlate_all({inputs_.samples + first * inputs_.stride, inputs_.stride, taps()},
                      std::min(block, length() - first), &reference[first],
                      &sums[first / block * taps()]);
    }
    return sums;
}

Complex Covariance::mean(const AlignedVector& a, const AlignedVector& b) const {
    return weighted_dot(a.data(), b.data(), sample_weights_.data(), length()) / count_;
}

AlignedVector Covariance::weighted(const AlignedVector& values) const {
    AlignedVector products(length());
    for (size_t i = 0; i < length(); ++i) products[i] = sample_weights_[i] * values[i];
    return products;
}

}  // namespace gr::jpdf
