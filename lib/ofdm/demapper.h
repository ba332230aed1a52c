// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/decisions.h"

#include <cstdint>

namespace gr::jpdf::ofdm {

// One user's way from the antenna filter's outputs to soft decisions. Arrays are (rows, columns).
class Demapper {
public:
    // `turns` is exp(j phase). `distortion` is the last one found, or null.
    Demapper(Alphabet alphabet, const Outputs& outputs, size_t rows, const Complex* turns,
             const Complex* distortion);

    size_t rows() const { return agreements_.size(); }
    size_t columns() const { return columns_; }

    // Returns the sums over all rows. The methods below use its decisions.
    const Agreement& decide();

    // One step of expectation-maximisation on the gain, and on each row's error power.
    void calibrate();

    // The share of the errors that an amplifier explains in every `step`-th row, and the number of
    // elements in those. `indices` are the subcarriers' own.
    std::pair<double, double> probe_distortion(const std::vector<int64_t>& indices,
                                               size_t step) const;
    void fit_distortion(const std::vector<int64_t>& indices);

    const std::vector<Complex>& symbols() const { return symbols_; }
    const std::vector<Complex>& distortion() const { return distortion_; }  // empty if none
    const std::vector<float>& variance() const { return variance_; }
    const std::vector<Agreement>& agreements() const { return agreements_; }

    // What probably left the user's antenna.
    void write_sent(Complex* sent) const;

private:
    Alphabet alphabet_;
    size_t columns_;
    std::vector<Complex> symbols_;  // the outputs, less their phase and their distortion
    std::vector<Complex> known_;
    std::vector<Complex> turns_;
    std::vector<Complex> distortion_;
    std::vector<float> precision_;
    std::vector<Complex> mean_;
    std::vector<float> variance_;
    std::vector<Agreement> agreements_;
    Agreement total_{};
};

}  // namespace gr::jpdf::ofdm
