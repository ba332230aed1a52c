// SPDX-License-Identifier: GPL-3.0-or-later
// The per-symbol loop around a SymbolFilter. filter_runner.h lists its steps.
#include "baselines/filter_runner.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <limits>
#include <stdexcept>
#include <utility>

namespace gr::jpdf::adaptive {
namespace {

// Time constants, in symbols, of the estimates of the signature and of the output's gain.
constexpr float signature_memory = 256;
constexpr float gain_memory = 64;
// A window or an output above this power is unusable. Sums of such powers still fit in a float.
constexpr float max_power = 1e30F;
constexpr Complex unknown(std::numeric_limits<float>::quiet_NaN(), 0);

bool is_bounded(Complex value) { return std::norm(value) < max_power; }

}  // namespace

float FilterRunner::GainEstimator::gain(float output_power) const {
    if (!(target_power > 0 && mean_output_power > 0)) return 1;
    // Until a filter has learnt, its outputs hardly correlate with the targets. The floor keeps the
    // division by the gain from amplifying those outputs: their RMS stays within 4 times that of
    // the targets, and this one output within 16 times.
    const float floor =
        std::sqrt(std::max(mean_output_power, output_power / 16) / target_power) / 4;
    return std::max(correlation / target_power, floor);
}

void FilterRunner::GainEstimator::add(Complex output, Complex target) {
    // The memory grows by only a sixth of a symbol per symbol, so that the outputs from before the
    // filter converged are soon forgotten.
    count = std::min(count + 1.0F / 6, gain_memory - 1);
    const float rate = 1 / (1 + count);
    correlation += rate * ((output * std::conj(target)).real() - correlation);
    target_power += rate * (std::norm(target) - target_power);
    mean_output_power += rate * (std::norm(output) - mean_output_power);
}

FilterRunner::FilterRunner(std::shared_ptr<SymbolFilter> filter, Alphabet alphabet, size_t antennas,
                           const std::vector<Complex>& signature, float training_energy,
                           float input_gain)
    : filter_(std::move(filter)),
      monitor_(std::move(alphabet)),
      antennas_(antennas),
      signature_(signature),
      symbol_energy_(training_energy),
      input_gain_(input_gain) {
    if (!filter_ || signature.size() != size() || size() == 0 || antennas == 0 ||
        size() % antennas != 0) {
        throw std::invalid_argument("the filter, the signature and the antennas do not agree");
    }
    samples_.resize(2 * size() + extra_padding);
    signature_.resize(samples_.size());
    restart();
}

void FilterRunner::run(const RunnerInput& input, Complex* symbols, int32_t* indices) {
    for (size_t i = 0; i < input.length; ++i) {
        if (input.signatures) {
            std::copy_n(input.signatures + i * size(), size(), signature_.begin());
            multiply(input_gain_, signature_.data(), size());
        }
        const Observation observation{samples_.data(), signature_.data(),
                                      input.oracle ? input.oracle[i] : unknown};
        const Complex known = input.known ? input.known[i] : unknown;
        const bool is_usable = load_window(input.rows + i * input.window_stride);
        symbols[i] = is_usable ? detect(observation, known, input.adapts_on_decisions) : 0;
        indices[i] = slicer().nearest(symbols[i]);
        // The monitor needs unit gain. `detect` has already scaled a biased filter's output, but
        // the BPSK outputs of the paper's filter keep whatever gain their branch has.
        const float gain = filter_->is_biased() ? 1 : gain_estimator_.gain(std::norm(symbols[i]));
        monitor_.add(symbols[i] / gain, known, is_known(known) || input.adapts_on_decisions);
    }
}

std::vector<Complex> FilterRunner::weights() const {
    Vector weights = filter_->weights();
    for (Complex& weight : weights)
        weight = std::conj(weight) * monitor_.derotation() * (input_gain_ / bias(0));
    if (!std::all_of(weights.begin(), weights.end(), is_finite)) clear(weights);
    return weights;
}

bool FilterRunner::load_window(const Complex* window) {
    const size_t taps = size() / antennas_;
    const Complex gain = input_gain_ * monitor_.derotation();
    for (size_t tap = 0; tap < taps; ++tap) {
        const Complex* row = window + (taps - 1 - tap) * antennas_;
        for (size_t a = 0; a < antennas_; ++a) samples_[a * taps + tap] = gain * row[a];
    }
    const float total = energy(samples_.data(), size());
    return total > 1 / max_power && total < max_power;
}

Complex FilterRunner::detect(const Observation& observation, Complex known,
                             bool adapts_on_decisions) {
    const Complex output = filter_->estimate(observation);
    Complex symbol = output / bias(output);
    if (is_bounded(output) && (is_known(known) || adapts_on_decisions)) {
        const Complex target = is_known(known) ? known : slicer().decide(symbol);
        filter_->adapt(observation, target, is_known(known));
        gain_estimator_.add(output, target);
        track_signature(target);
        symbol = filter_->estimate_after_update(observation, symbol);
    }
    if (is_bounded(output) && is_bounded(symbol)) return symbol;
    restart();
    return 0;
}

// The least-squares estimate, with forgetting: h = sum(conj(b) r) / sum(|b|^2)
void FilterRunner::track_signature(Complex target) {
    if (symbol_energy_ < 0 || !std::isnormal(std::norm(target))) return;
    const float old_energy = (1 - 1 / signature_memory) * symbol_energy_;
    symbol_energy_ = old_energy + std::norm(target);
    multiply(old_energy / symbol_energy_, signature_.data(), size());
    accumulate(std::conj(target) / symbol_energy_, samples_.data(), signature_.data(), size());
}

float FilterRunner::bias(Complex output) const {
    return filter_->is_biased() ? gain_estimator_.gain(std::norm(output)) : 1;
}

void FilterRunner::restart() {
    filter_->start(signature_.data());
    gain_estimator_ = {};
}

}  // namespace gr::jpdf::adaptive
