// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/amplifier.h"
#include "ofdm/demapper.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <utility>

namespace gr::jpdf::ofdm {
namespace {

constexpr float pooled_elements = 100;  // typical ones, which a row's own error power is mixed with

void add(const Agreement& row, Agreement& total) {
    using A = Agreement;
    for (const auto field :
         {&A::count, &A::error, &A::correlation, &A::energy, &A::doubt, &A::normalized_evm,
          &A::pilots, &A::pilot_error, &A::data, &A::data_error}) {
        total.*field += row.*field;
    }
}

template <typename T>
std::vector<T> every(size_t step, const std::vector<T>& values, size_t columns) {
    std::vector<T> kept;
    for (size_t first = 0; first < values.size(); first += step * columns) {
        kept.insert(kept.end(), &values[first], &values[first] + columns);
    }
    return kept;
}

}  // namespace

Demapper::Demapper(Alphabet alphabet, const Outputs& outputs, size_t rows, const Complex* turns,
                   const Complex* distortion)
    : alphabet_(std::move(alphabet)),
      columns_(outputs.columns),
      symbols_(outputs.values, outputs.values + rows * columns_),
      known_(outputs.known, outputs.known + symbols_.size()),
      turns_(turns, turns + symbols_.size()),
      precision_(outputs.precision, outputs.precision + symbols_.size()),
      mean_(symbols_.size()),
      variance_(symbols_.size()),
      agreements_(rows) {
    rotate(symbols_.data(), turns, true, symbols_.size(), symbols_.data());
    if (distortion) distortion_.assign(distortion, distortion + symbols_.size());
    adaptive::accumulate(-1, distortion_.data(), symbols_.data(), distortion_.size());
}

const Agreement& Demapper::decide() {
    const Outputs outputs{columns_, symbols_.data(), precision_.data(), known_.data()};
    total_ = {};
    for (size_t row = 0; row < rows(); ++row) {
        const size_t first = row * columns_;
        agreements_[row] =
            ofdm::decide(alphabet_, outputs.row(row), &mean_[first], &variance_[first]);
        add(agreements_[row], total_);
    }
    return total_;
}

void Demapper::calibrate() {
    if (!(total_.energy > 1e-6F)) return;
    const float gain = std::clamp(total_.correlation / total_.energy, 0.7F, 1.4F);
    const float typical = pooled_elements * std::max(total_.error / total_.count, 1e-3F);
    for (size_t row = 0; row < rows(); ++row) {
        const Agreement& own = agreements_[row];
        const float scale = gain * gain * (own.count + pooled_elements) / (own.error + typical);
        for (size_t c = 0; c < columns_; ++c) precision_[row * columns_ + c] *= scale;
    }
    // It is the outputs that are divided by the gain, distortion and all.
    adaptive::multiply(1 / gain, symbols_.data(), symbols_.size());
    adaptive::accumulate(1 / gain - 1, distortion_.data(), symbols_.data(), distortion_.size());
}

std::pair<double, double> Demapper::probe_distortion(const std::vector<int64_t>& indices,
                                                     size_t step) const {
    const std::vector<Complex> mean = every(step, mean_, columns_);
    std::vector<Complex> unused(mean.size());
    double elements = 0;
    for (size_t row = 0; row < rows(); row += step) elements += agreements_[row].count;
    return {fit_amplifier(indices, mean.size() / columns_, columns_, mean.data(),
                          every(step, symbols_, columns_).data(),
                          every(step, precision_, columns_).data(), unused.data()),
            elements};
}

void Demapper::fit_distortion(const std::vector<int64_t>& indices) {
    distortion_.resize(symbols_.size());
    adaptive::accumulate(1, distortion_.data(), symbols_.data(), symbols_.size());
    fit_amplifier(indices, rows(), columns_, mean_.data(), symbols_.data(), precision_.data(),
                  distortion_.data());
    adaptive::accumulate(-1, distortion_.data(), symbols_.data(), symbols_.size());
}

void Demapper::write_sent(Complex* sent) const {
    std::copy(mean_.begin(), mean_.end(), sent);
    adaptive::accumulate(1, distortion_.data(), sent, distortion_.size());
    rotate(sent, turns_.data(), false, mean_.size(), sent);
}

}  // namespace gr::jpdf::ofdm
