// SPDX-License-Identifier: GPL-3.0-or-later
#include "baselines/filter_runner.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <limits>
#include <stdexcept>
#include <utility>

namespace gr::jpdf::adaptive {
namespace {

constexpr float signature_memory = 256;  // symbols
constexpr float gain_memory = 64;
constexpr float largest_power = 1e30F;  // leaves room for sums below the largest float
constexpr Complex unknown(std::numeric_limits<float>::quiet_NaN(), 0);

bool is_sane(Complex value) { return std::norm(value) < largest_power; }

}  // namespace

float FilterRunner::GainMeter::gain(float output_power) const {
    if (!(target_power > 0 && power > 0)) return 1;
    // The floor keeps the outputs of a filter that has learnt nothing yet from being blown up.
    const float floor = std::sqrt(std::max(power, output_power / 16) / target_power) / 4;
    return std::max(correlation / target_power, floor);
}

void FilterRunner::GainMeter::add(Complex output, Complex target) {
    // The memory starts short, to forget the outputs from before the filter converged.
    count = std::min(count + 1.0F / 6, gain_memory - 1);
    const float rate = 1 / (1 + count);
    correlation += rate * ((output * std::conj(target)).real() - correlation);
    target_power += rate * (std::norm(target) - target_power);
    power += rate * (std::norm(output) - power);
}

FilterRunner::FilterRunner(std::shared_ptr<Filter> filter, Alphabet alphabet, size_t antennas,
                           const std::vector<Complex>& signature, float signature_evidence,
                           float input_gain)
    : filter_(std::move(filter)),
      monitor_(std::move(alphabet)),
      antennas_(antennas),
      signature_(signature),
      signature_evidence_(signature_evidence),
      input_gain_(input_gain) {
    if (!filter_ || signature.size() != size() || size() == 0 || antennas == 0 ||
        size() % antennas != 0) {
        throw std::invalid_argument("the filter, the signature and the antennas do not agree");
    }
    samples_.resize(2 * size() + spare_zeros);
    signature_.resize(samples_.size());
    restart();
}

void FilterRunner::run(const Run& run, Complex* symbols, int32_t* indices) {
    for (size_t i = 0; i < run.length; ++i) {
        if (run.signatures) {
            std::copy_n(run.signatures + i * size(), size(), signature_.begin());
            multiply(input_gain_, signature_.data(), size());
        }
        const Observation now{samples_.data(), signature_.data(),
                              run.oracle ? run.oracle[i] : unknown};
        const Complex known = run.known ? run.known[i] : unknown;
        const bool is_usable = load(run.rows + i * run.hop);
        symbols[i] = is_usable ? detect(now, known, run.adapts_on_decisions) : 0;
        indices[i] = slicer().nearest(symbols[i]);
        // The paper's BPSK outputs keep whatever gain their branch has.
        const float gain = filter_->is_biased() ? 1 : meter_.gain(std::norm(symbols[i]));
        monitor_.add(symbols[i] / gain, known, is_known(known) || run.adapts_on_decisions);
    }
}

std::vector<Complex> FilterRunner::weights() const {
    Vector weights = filter_->weights();
    for (Complex& weight : weights)
        weight = std::conj(weight) * monitor_.derotation() * (input_gain_ / bias(0));
    if (!std::all_of(weights.begin(), weights.end(), is_finite)) clear(weights);
    return weights;
}

bool FilterRunner::load(const Complex* window) {
    const size_t taps = size() / antennas_;
    const Complex gain = input_gain_ * monitor_.derotation();
    for (size_t tap = 0; tap < taps; ++tap) {
        const Complex* row = window + (taps - 1 - tap) * antennas_;
        for (size_t a = 0; a < antennas_; ++a) samples_[a * taps + tap] = gain * row[a];
    }
    const float total = energy(samples_.data(), size());
    return total > 1 / largest_power && total < largest_power;
}

Complex FilterRunner::detect(const Observation& now, Complex known, bool adapts_on_decisions) {
    const Complex output = filter_->estimate(now);
    Complex symbol = output / bias(output);
    if (is_sane(output) && (is_known(known) || adapts_on_decisions)) {
        const Complex target = is_known(known) ? known : slicer().decide(symbol);
        filter_->adapt(now, target, is_known(known));
        meter_.add(output, target);
        follow_signature(target);
        symbol = filter_->revise(now, symbol);
    }
    if (is_sane(output) && is_sane(symbol)) return symbol;
    restart();
    return 0;
}

// h = sum(conj(b) r) / sum(|b|^2), with forgetting
void FilterRunner::follow_signature(Complex target) {
    if (signature_evidence_ < 0 || !std::isnormal(std::norm(target))) return;
    const float old_evidence = (1 - 1 / signature_memory) * signature_evidence_;
    signature_evidence_ = old_evidence + std::norm(target);
    multiply(old_evidence / signature_evidence_, signature_.data(), size());
    accumulate(std::conj(target) / signature_evidence_, samples_.data(), signature_.data(), size());
}

float FilterRunner::bias(Complex output) const {
    return filter_->is_biased() ? meter_.gain(std::norm(output)) : 1;
}

void FilterRunner::restart() {
    filter_->start(signature_.data());
    meter_ = {};
}

}  // namespace gr::jpdf::adaptive
