// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/group_kernels.h"
#include "least_squares/prefilters.h"
#include "math/loaded_inverse.h"

#include <map>
#include <memory>

namespace gr::jpdf {

// The windows that a fit goes by, and the Gram matrix G of what the taps see in them. A window's
// sample weight in the cost is exp(-age / memory), or 0 if it holds an impulse or is not used.
// Users share one, and its inverses. The rows must be finite, and must outlive it.
class Covariance {
public:
    struct Rows {
        const Complex* samples;
        size_t antennas;
        size_t window;
        size_t length;  // windows
    };

    // `used` flags each window, or is null for all. With `earlier`, which has no prefilters, only
    // the last `fresh` windows are added to its matrix. Any before them are the ones that it had.
    Covariance(const Rows& rows, const bool* used, float memory, Prefilters prefilters,
               const Covariance* earlier, size_t fresh);
    // The same windows through other prefilters.
    Covariance(const Covariance& other, Prefilters prefilters);
    ~Covariance();  // not inline: the bindings' -O1 would visit every entry

    size_t length() const { return sample_weights_.size(); }
    size_t size() const { return rows_.size; }  // weights
    size_t taps() const { return inputs_.size; }
    float memory() const { return memory_; }
    float count() const { return count_; }  // the sum of the sample weights
    const std::vector<float>& sample_weights() const { return sample_weights_; }
    const Prefilters& prefilters() const { return prefilters_; }
    const AlignedVector& gram() const { return gram_; }
    const std::vector<float>& powers() const { return powers_; }  // as `even_powers` gives them
    float energy() const { return energy_; }                      // of a window, on average

    static constexpr float loading_step = 3.1622777F;
    // The nearest usable loading of a fixed set, so that users can share inverses.
    float on_grid(float loading) const;
    // The inverse of G + j loading diag(powers). Its Hermitian part F turns an eigenvalue e into
    // e / (e^2 + loading^2), which shuts out the noise more sharply than 1 / (e + loading).
    std::shared_ptr<const LoadedInverse> inverse(float loading);
    AlignedVector solve(float loading, const AlignedVector& correlation);  // F correlation
    // A window's mean leverage on a fit without it. Leaving the window out multiplies its residual
    // by 1 + its sample weight * this.
    Complex held_out_leverage(float loading);

    AlignedVector filter(const AlignedVector& taps) const;
    AlignedVector filter_samples(const AlignedVector& weights) const;
    // sum(sample weight * value * conj(input)), for each tap or each weight
    AlignedVector correlate(const AlignedVector& values) const;
    AlignedVector correlate_samples(const AlignedVector& values) const;
    // As `correlate`, for each run of `block` windows in turn.
    AlignedVector correlate_blocks(const AlignedVector& values, size_t block) const;
    // The mean of conj(a) b, by the sample weights.
    Complex mean(const AlignedVector& a, const AlignedVector& b) const;
    float power(const AlignedVector& values) const { return mean(values, values).real(); }

private:
    void weigh(const bool* used, size_t first);
    void apply_prefilters();
    void fill_upper_gram(size_t first);
    void complete_gram();
    AlignedVector weighted(const AlignedVector& values) const;

    RowWindows rows_;
    Prefilters prefilters_;
    AlignedVector reduced_;  // the prefilters' outputs
    RowWindows inputs_;      // what the taps see: those, or the rows
    float memory_;
    std::vector<float> sample_weights_;
    AlignedVector gram_;
    std::vector<float> powers_;
    float count_ = 0;
    float energy_ = 0;
    std::map<float, std::shared_ptr<const LoadedInverse>> inverses_;
    std::map<float, Complex> leverages_;
};

}  // namespace gr::jpdf
