// SPDX-License-Identifier: GPL-3.0-or-later
// Runs the demodulator, the carrier recovery and the quality measures on one user's arrays.
#include "burst/user_estimates.h"

#include "dsp/demodulator.h"

#include <algorithm>
#include <limits>

namespace gr::jpdf::burst {
namespace {

constexpr float unknown = std::numeric_limits<float>::quiet_NaN();

template <typename Value>
std::vector<Value> reversed(const std::vector<Value>& values, SymbolRange part) {
    return {std::reverse_iterator(values.data() + part.stop),
            std::reverse_iterator(values.data() + part.start)};
}

}  // namespace

UserEstimates::UserEstimates(std::shared_ptr<Segment> segment, size_t index,
                             std::shared_ptr<const Modulation> modulation, const Complex* training,
                             size_t training_length)
    : segment(std::move(segment)),
      index(index),
      modulation(std::move(modulation)),
      remodulated(this->segment->decisions(index)),
      training_length(std::min(training_length, this->segment->length())),
      known(this->segment->length(), unknown),
      outputs(known.size()),
      symbols(known.size()),
      indices(known.size()),
      carrier_phases(known.size()),
      variances(known.size()),
      errors(known.size()),
      boundary_ratios(known.size()) {
    std::copy_n(training, this->training_length, known.begin());
    clear_remodulated({0, known.size()});
}

UserEstimates::~UserEstimates() = default;

void UserEstimates::demodulate(SymbolRange part) {
    const size_t n = part.start;
    jpdf::demodulate(modulation->alphabet, outputs.data() + n, carrier_phases.data() + n,
                     known.data() + n, part.size(), tuning::noise_groups_per_side,
                     {symbols.data() + n, indices.data() + n, remodulated + n, variances.data() + n,
                      errors.data() + n, boundary_ratios.data() + n});
}

void UserEstimates::smooth_carrier(SymbolRange part) {
    const size_t n = part.start;
    modulation->carrier.smooth(outputs.data() + n, remodulated + n, part.size(),
                               carrier_phases.data() + n);
}

void UserEstimates::track_carrier(size_t edge, size_t end, float frequency, size_t memory) {
    const auto weight = static_cast<float>(memory);
    if (end > edge) {
        modulation->carrier.track(&outputs[edge], &known[edge], end - edge,
                                  {carrier_phases[edge - 1] + frequency, frequency}, weight,
                                  &carrier_phases[edge]);
    } else if (end < edge) {
        // Reversing time negates the frequency.
        const SymbolRange part{end, edge};
        modulation->carrier.track(reversed(outputs, part).data(), reversed(known, part).data(),
                                  part.size(), {carrier_phases[edge] - frequency, -frequency},
                                  weight, &carrier_phases[end]);
        std::reverse(&carrier_phases[end], &carrier_phases[edge]);
    }
}

void UserEstimates::hold_carrier(SymbolRange part, size_t source) {
    const float phase = carrier_phases[source];
    std::fill_n(carrier_phases.data() + part.start, part.size(), phase);
}

void UserEstimates::clear_remodulated(SymbolRange part) {
    std::fill_n(remodulated + part.start, part.size(), 0);
}

void UserEstimates::copy_quadrature_from(const UserEstimates& other) {
    for (size_t n = 0; n < symbols.size(); ++n) symbols[n].imag(other.symbols[n].imag());
}

void UserEstimates::measure_paths(SymbolRange part, const std::vector<float>& thresholds) {
    std::vector<Path> found = find_paths(segment->beams(), segment->config().margin + part.start,
                                         {remodulated + part.start, part.size()}, 0, thresholds);
    if (!found.empty()) paths = std::move(found);
}

double UserEstimates::mean_frequency(size_t one, size_t other) const {
    if (one == other) return 0;
    return (static_cast<double>(carrier_phases[one]) - carrier_phases[other]) /
           (static_cast<double>(one) - static_cast<double>(other));
}

float UserEstimates::largest_phase_jump(SymbolRange part) const {
    float largest = 0;
    for (const size_t scale : tuning::phase_jump_scales) {
        // A step is seen only against the `scale` symbols before it.
        const size_t start = part.start - std::min(scale, part.start);
        largest = std::max(largest,
                           largest_jump(carrier_phases.data() + start, part.stop - start, scale));
    }
    return largest;
}

Quality UserEstimates::quality(SymbolRange part) const {
    const size_t n = part.start;
    Quality found = quality_of(errors.data() + n, boundary_ratios.data() + n, variances.data() + n,
                               known.data() + n, part.size(), tuning::boundary_ratio_window,
                               tuning::boundary_ratio_step);
    found.boundary_ratio /= modulation->noise_boundary_ratio;
    found.local_boundary_ratio /= modulation->noise_boundary_ratio;
    return found;
}

std::vector<float> UserEstimates::local_boundary_ratios(SymbolRange part, bool backward) const {
    std::vector<float> means = sliding_means(
        backward ? reversed(boundary_ratios, part).data() : boundary_ratios.data() + part.start,
        part.size(), tuning::boundary_ratio_window, tuning::boundary_ratio_step);
    for (float& mean : means) mean /= modulation->noise_boundary_ratio;
    return means;
}

std::vector<float> UserEstimates::noise_llrs(SymbolRange part, float signal_ratio) const {
    signal_ratio = std::clamp(signal_ratio, tuning::min_signal_boundary_ratio,
                              static_cast<float>(tuning::lock_boundary_ratio));
    // A symbol's scaled boundary ratio b is modelled as Gaussian, with the same variance under
    // both hypotheses. Its mean is 1 for noise, and m = `signal_ratio` for the signal:
    //
    //   LLR = (1 - m) / variance * (b - (1 + m) / 2)
    const float slope = (1 - signal_ratio) / modulation->boundary_ratio_variance;
    std::vector<float> llrs(part.size());
    for (size_t n = 0; n < llrs.size(); ++n)
        llrs[n] = slope * (boundary_ratios[part.start + n] / modulation->noise_boundary_ratio -
                           (1 + signal_ratio) / 2);
    return llrs;
}

KnownErrors UserEstimates::known_errors(SymbolRange part) const {
    const size_t count = std::clamp(training_length, part.start, part.stop) - part.start;
    return known_errors_of(errors.data() + part.start, known.data() + part.start, count,
                           tuning::known_symbol_window);
}

}  // namespace gr::jpdf::burst
