// SPDX-License-Identifier: GPL-3.0-or-later
// The left-hand side of the least-squares normal equations: the windows that a fit uses, their
// Gram matrix, and its diagonally loaded inverses. `Regression` adds each user's targets.
#pragma once

#include "dsp/group_kernels.h"
#include "least_squares/prefilters.h"
#include "math/loaded_inverse.h"

#include <map>
#include <memory>

namespace gr::jpdf {

//   G = sum over the windows n of s[n] conj(x[n]) x[n]^T
// x[n] is the input of the taps: the window itself, or the prefilters' outputs for that window.
// The sample weight s[n] is exp(-age / memory), or 0 if the window holds an impulse or is not used.
// All users share one Covariance and its inverses. The rows must be finite, and must outlive it.
class Covariance {
public:
    struct Rows {
        const Complex* samples;  // (length + window - 1, antennas)
        size_t antennas;
        size_t window;  // rows per window
        size_t length;  // the number of windows
    };

    // `used` flags each window, or is null to use them all. `memory` is in symbols.
    // Given `earlier`, which must have no prefilters, G is updated recursively: only the last
    // `fresh` windows are added to the earlier matrix. Any windows before those must be the ones
    // that `earlier` had.
    Covariance(const Rows& rows, const bool* used, float memory, Prefilters prefilters,
               const Covariance* earlier, size_t fresh);
    // The same windows and sample weights, through other prefilters.
    Covariance(const Covariance& other, Prefilters prefilters);
    // Not inline: the bindings are compiled at -O1, where it would loop over every array entry.
    ~Covariance();

    size_t length() const { return sample_weights_.size(); }  // the number of windows
    size_t size() const { return rows_.size; }                // the number of full-rank weights
    size_t taps() const { return inputs_.size; }              // the order of G
    float memory() const { return memory_; }
    // The effective number of windows: the sum of the sample weights, and at least 1.
    float count() const { return count_; }
    const std::vector<float>& sample_weights() const { return sample_weights_; }
    const Prefilters& prefilters() const { return prefilters_; }
    const AlignedVector& gram() const { return gram_; }
    // Each tap's input power as `powers_for_loading` gives it, or 1 behind beams. It scales the
    // loading.
    const std::vector<float>& powers() const { return powers_; }
    float energy() const { return energy_; }  // the mean of |window|^2

    static constexpr float loading_step = 3.1622777F;  // the grid's ratio: 5 dB
    // The nearest usable loading on a fixed logarithmic grid, so that users can share inverses.
    float on_grid(float loading) const;
    // The inverse of G + j loading diag(powers), computed once per loading. Its Hermitian part F
    // turns an eigenvalue e into e / (e^2 + loading^2), which suppresses the noise subspace more
    // sharply than the usual 1 / (e + loading).
    std::shared_ptr<const LoadedInverse> inverse(float loading);
    AlignedVector solve(float loading, const AlignedVector& correlation);  // F correlation
    // The mean leverage h of a window on a fit that was made without it. Leaving window n out of
    // a fit multiplies its residual by 1 + s[n] h. It is complex because the loading is imaginary.
    Complex held_out_leverage(float loading);

    // A filter's output for each window. `filter` takes the taps behind the prefilters, and
    // `filter_samples` takes full-rank weights.
    AlignedVector filter(const AlignedVector& taps) const;
    AlignedVector filter_samples(const AlignedVector& weights) const;
    // sum(s[n] values[n] conj(input[n])). `correlate` gives one sum per tap, and
    // `correlate_samples` gives one sum per full-rank weight.
    AlignedVector correlate(const AlignedVector& values) const;
    AlignedVector correlate_samples(const AlignedVector& values) const;
    // As `correlate`, for each run of `block` windows in turn.
    AlignedVector correlate_blocks(const AlignedVector& values, size_t block) const;
    // The mean of conj(a) b, weighted by the sample weights.
    Complex mean(const AlignedVector& a, const AlignedVector& b) const;
    float power(const AlignedVector& values) const { return mean(values, values).real(); }

private:
    void set_sample_weights(const bool* used, size_t first);
    void apply_prefilters();
    void fill_upper_gram(size_t first);
    void complete_gram();
    AlignedVector weighted(const AlignedVector& values) const;

    RowWindows rows_;
    Prefilters prefilters_;
    AlignedVector reduced_;  // the prefilters' outputs
    RowWindows inputs_;      // the taps' inputs: `reduced_`, or the rows without prefilters
    float memory_;
    std::vector<float> sample_weights_;
    AlignedVector gram_;
    std::vector<float> powers_;
    float count_ = 0;
    float energy_ = 0;
    std::map<float, std::shared_ptr<const LoadedInverse>> inverses_;  // by loading
    std::map<float, Complex> leverages_;                              // by loading
};

}  // namespace gr::jpdf
