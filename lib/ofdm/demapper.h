// SPDX-License-Identifier: GPL-3.0-or-later
// Turns one user's equaliser outputs into soft decisions. It removes the tracked phase and the
// amplifier's distortion, and calibrates the outputs' gain and error power.
#pragma once

#include "ofdm/decisions.h"

#include <cstdint>

namespace gr::jpdf::ofdm {

// Arrays are (rows, columns).
class SoftDemapper {
public:
    // `phasors` is exp(j phase). `distortion` is the estimate of the previous pass, or null.
    SoftDemapper(Alphabet alphabet, const EqualiserOutputs& outputs, size_t rows,
                 const Complex* phasors, const Complex* distortion);

    size_t rows() const { return row_statistics_.size(); }
    size_t columns() const { return columns_; }

    // Makes soft decisions, and returns their statistics summed over all rows. Call it before the
    // methods below, which use those decisions.
    const DecisionStatistics& decide();

    // One step of expectation-maximisation on the gain, and on each row's error power.
    void calibrate();

    // Tests every `step`-th row for distortion. Returns the fraction of the error energy that an
    // amplifier explains, and the number of elements tested. `indices` are the frequency indices.
    std::pair<double, double> probe_distortion(const std::vector<int64_t>& indices,
                                               size_t step) const;
    // Estimates the distortion from all rows, and subtracts it in place of the last estimate.
    void fit_distortion(const std::vector<int64_t>& indices);

    const std::vector<Complex>& symbols() const { return symbols_; }
    const std::vector<Complex>& distortion() const { return distortion_; }  // empty if none
    const std::vector<float>& variance() const { return variance_; }
    const std::vector<DecisionStatistics>& row_statistics() const { return row_statistics_; }

    // Writes the estimate of the transmitted signal: (posterior mean + distortion) exp(j phase).
    void write_sent(Complex* sent) const;

private:
    Alphabet alphabet_;
    size_t columns_;
    std::vector<Complex> symbols_;  // the outputs, with their phase and their distortion removed
    std::vector<Complex> known_;
    std::vector<Complex> phasors_;
    std::vector<Complex> distortion_;
    std::vector<float> precision_;
    std::vector<Complex> mean_;    // each symbol's posterior mean
    std::vector<float> variance_;  // each symbol's posterior variance
    std::vector<DecisionStatistics> row_statistics_;
    DecisionStatistics total_{};
};

}  // namespace gr::jpdf::ofdm
