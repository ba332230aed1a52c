// SPDX-License-Identifier: GPL-3.0-or-later
// Shares a user's channel between subcarriers, as far as its echoes allow.
//
// This is a Wiener filter, whose delay profile is learnt by maximising the likelihood. Delays count
// in cycles a subcarrier, which is as a share of the FFT's length.
#pragma once

#include "math/aligned.h"
#include "ofdm/fft.h"

#include <cstdint>
#include <utility>

namespace gr::jpdf::ofdm {

// Channels are (antennas, columns), with noise of one power on all antennas.
class Smoother {
public:
    // `indices` are the subcarriers' own, and rise.
    Smoother(std::vector<int64_t> indices, size_t antennas, size_t columns);

    size_t delays() const { return allowed_.size(); }

    // Which delays may hold an echo.
    void allow(std::vector<bool> delays) { allowed_ = std::move(delays); }
    void forget() { profile_.clear(); }

    // For channels whose power has been multiplied by this.
    void rescale(double factor);

    // Makes the filter for estimates of variance `noise / counts`, and improves the profile.
    void learn(const Complex* raw, const float* counts, double noise);

    // Smooths in place. Before `learn` it changes nothing.
    void apply(Complex* channel) const;

    // The weight of each subcarrier's estimate in its own output, and the sum of those.
    const std::vector<float>& leverage() const { return leverage_; }
    double parameters() const;

private:
    // Subcarriers that are filtered together. Its outputs are among its inputs.
    struct Tile {
        size_t first_input;
        size_t inputs;
        size_t first_output;
        size_t outputs;
        size_t stride;               // `outputs`, rounded up to whole vectors
        std::vector<size_t> starts;  // of the rows of `removal`
        AlignedVector removal;       // (inputs, stride), conjugated: inputs to the outputs' noise
    };

    static std::vector<Tile> cut_into_tiles(size_t subcarriers);
    size_t delays_to_resolve() const;
    std::vector<double> periodogram(const Complex* raw, const float* counts) const;

    std::vector<int64_t> indices_;
    size_t antennas_;
    size_t columns_;
    std::vector<Tile> tiles_;
    std::vector<bool> allowed_;
    Fft<double> fft_;
    std::vector<double> profile_;  // empty until it has been learnt
    std::vector<float> leverage_;
};

}  // namespace gr::jpdf::ofdm
