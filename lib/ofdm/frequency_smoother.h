// SPDX-License-Identifier: GPL-3.0-or-later
// Smooths one user's channel estimate across subcarriers, as far as its delay spread allows.
//
// This is a Wiener (LMMSE) filter. The channel's correlation between subcarriers is the Fourier
// transform of its power delay profile, which is learnt by maximising the likelihood. Delay bin d
// is a delay of d / delays() of the FFT's length, or equally that many cycles per subcarrier.
#pragma once

#include "math/aligned.h"
#include "ofdm/fft.h"

#include <cstdint>
#include <utility>

namespace gr::jpdf::ofdm {

// Channels are (antennas, columns). All antennas have the same noise power and the same profile.
class FrequencySmoother {
public:
    // `indices` are the subcarriers' rising frequency indices.
    FrequencySmoother(std::vector<int64_t> indices, size_t antennas, size_t columns);

    // The number of bins in the power delay profile.
    size_t delays() const { return allowed_.size(); }

    // Sets which delay bins may hold a path.
    void allow_delays(std::vector<bool> delays) { allowed_ = std::move(delays); }
    void forget_profile() { profile_.clear(); }

    // Adapts the profile to a channel whose power has been multiplied by `factor`.
    void rescale(double factor);

    // Designs the filter for the per-subcarrier estimates `raw`, whose error variance is
    // `noise / symbol_energies`. Then improves the profile by one step, for the next call.
    void learn(const Complex* raw, const float* symbol_energies, double noise);

    // Smooths in place. Before the first `learn`, it changes nothing.
    void apply(Complex* channel) const;

    // The weight of each subcarrier's raw estimate in its own smoothed estimate.
    const std::vector<float>& leverage() const { return leverage_; }
    // The effective number of parameters per antenna, which is the sum of the leverages.
    double parameters() const;

private:
    // A run of subcarriers that are filtered together. A wide band is cut into tiles, to keep the
    // matrices small. A tile's inputs are its outputs and a margin on either side.
    struct Tile {
        size_t first_input;
        size_t inputs;
        size_t first_output;
        size_t outputs;
        size_t stride;               // `outputs`, rounded up to whole vectors
        std::vector<size_t> starts;  // the offset of each row of `noise_filter`
        // (inputs, stride), conjugated: estimates the noise in the outputs from the inputs.
        AlignedVector noise_filter;
    };

    static std::vector<Tile> cut_into_tiles(size_t subcarriers);
    size_t delays_to_resolve() const;
    std::vector<double> periodogram(const Complex* raw, const float* symbol_energies) const;

    std::vector<int64_t> indices_;
    size_t antennas_;
    size_t columns_;
    std::vector<Tile> tiles_;
    std::vector<bool> allowed_;
    Fft<double> fft_;
    std::vector<double> profile_;  // the power in each delay bin; empty until it has been learnt
    std::vector<float> leverage_;
};

}  // namespace gr::jpdf::ofdm
