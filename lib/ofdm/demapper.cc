// SPDX-License-Identifier: GPL-3.0-or-later
// One user's soft decisions, with the calibration and the distortion cancellation around them.
#include "ofdm/amplifier.h"
#include "ofdm/demapper.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <utility>

namespace gr::jpdf::ofdm {
namespace {

// One row gives a noisy estimate of its error power, so the estimate is shrunk towards the mean of
// all rows. That mean counts as this many elements.
constexpr float prior_elements = 100;

// The range of the amplitude correction in one calibration step (about 3 dB either way), since the
// decisions behind it may be wrong.
constexpr float min_gain = 0.7F;
constexpr float max_gain = 1.4F;

void add_statistics(const DecisionStatistics& row, DecisionStatistics& total) {
    using Fields = DecisionStatistics;
    for (const auto field : {&Fields::count, &Fields::error, &Fields::correlation, &Fields::energy,
                             &Fields::symbol_variance, &Fields::normalized_evm, &Fields::pilots,
                             &Fields::pilot_error, &Fields::data, &Fields::data_error}) {
        total.*field += row.*field;
    }
}

template <typename T>
std::vector<T> every_nth_row(size_t step, const std::vector<T>& values, size_t columns) {
    std::vector<T> kept;
    for (size_t first = 0; first < values.size(); first += step * columns) {
        kept.insert(kept.end(), &values[first], &values[first] + columns);
    }
    return kept;
}

}  // namespace

SoftDemapper::SoftDemapper(Alphabet alphabet, const EqualiserOutputs& outputs, size_t rows,
                           const Complex* phasors, const Complex* distortion)
    : alphabet_(std::move(alphabet)),
      columns_(outputs.columns),
      symbols_(outputs.values, outputs.values + rows * columns_),
      known_(outputs.known, outputs.known + symbols_.size()),
      phasors_(phasors, phasors + symbols_.size()),
      precision_(outputs.precision, outputs.precision + symbols_.size()),
      mean_(symbols_.size()),
      variance_(symbols_.size()),
      row_statistics_(rows) {
    rotate(symbols_.data(), phasors, true, symbols_.size(), symbols_.data());
    if (distortion) distortion_.assign(distortion, distortion + symbols_.size());
    adaptive::accumulate(-1, distortion_.data(), symbols_.data(), distortion_.size());
}

const DecisionStatistics& SoftDemapper::decide() {
    const EqualiserOutputs outputs{columns_, symbols_.data(), precision_.data(), known_.data()};
    total_ = {};
    for (size_t row = 0; row < rows(); ++row) {
        const size_t first = row * columns_;
        row_statistics_[row] =
            ofdm::decide(alphabet_, outputs.row(row), &mean_[first], &variance_[first]);
        add_statistics(row_statistics_[row], total_);
    }
    return total_;
}

//     gain = sum of p Re(z conj(x)) / sum of p |x|^2
//
// The outputs are divided by the gain. Each row's precisions are multiplied by gain^2, and divided
// by the row's mean of p |z - x|^2, which should be 1.
void SoftDemapper::calibrate() {
    if (!(total_.energy > 1e-6F)) return;
    const float gain = std::clamp(total_.correlation / total_.energy, min_gain, max_gain);
    const float prior_error = prior_elements * std::max(total_.error / total_.count, 1e-3F);
    for (size_t row = 0; row < rows(); ++row) {
        const DecisionStatistics& own = row_statistics_[row];
        const float scale = gain * gain * (own.count + prior_elements) / (own.error + prior_error);
        for (size_t c = 0; c < columns_; ++c) precision_[row * columns_ + c] *= scale;
    }
    // The gain applies to the outputs before the distortion was subtracted: symbols = (symbols +
    // distortion) / gain - distortion.
    adaptive::multiply(1 / gain, symbols_.data(), symbols_.size());
    adaptive::accumulate(1 / gain - 1, distortion_.data(), symbols_.data(), distortion_.size());
}

std::pair<double, double> SoftDemapper::probe_distortion(const std::vector<int64_t>& indices,
                                                         size_t step) const {
    const std::vector<Complex> mean = every_nth_row(step, mean_, columns_);
    std::vector<Complex> unused(mean.size());
    double elements = 0;
    for (size_t row = 0; row < rows(); row += step) elements += row_statistics_[row].count;
    return {fit_amplifier(indices, mean.size() / columns_, columns_, mean.data(),
                          every_nth_row(step, symbols_, columns_).data(),
                          every_nth_row(step, precision_, columns_).data(), unused.data()),
            elements};
}

void SoftDemapper::fit_distortion(const std::vector<int64_t>& indices) {
    distortion_.resize(symbols_.size());
    adaptive::accumulate(1, distortion_.data(), symbols_.data(), symbols_.size());
    fit_amplifier(indices, rows(), columns_, mean_.data(), symbols_.data(), precision_.data(),
                  distortion_.data());
    adaptive::accumulate(-1, distortion_.data(), symbols_.data(), symbols_.size());
}

void SoftDemapper::write_sent(Complex* sent) const {
    std::copy(mean_.begin(), mean_.end(), sent);
    adaptive::accumulate(1, distortion_.data(), sent, distortion_.size());
    rotate(sent, phasors_.data(), false, mean_.size(), sent);
}

}  // namespace gr::jpdf::ofdm
