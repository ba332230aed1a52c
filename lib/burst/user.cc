// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/user.h"

#include "sync/paths.h"

#include <algorithm>
#include <limits>

namespace gr::jpdf::burst {
namespace {

constexpr float unknown = std::numeric_limits<float>::quiet_NaN();

std::vector<float> boundary_ratios_of_noise(const Alphabet& alphabet) {
    constexpr size_t count = 1024;
    std::vector<Complex> noise = alphabet.noise(count), payload(count, unknown), unused(count);
    std::vector<Complex> symbols(count);
    std::vector<int32_t> indices(count);
    std::vector<float> phases(count), variances(count), errors(count), boundary_ratios(count);
    demodulate(alphabet, noise.data(), phases.data(), payload.data(), count, 0,
               {symbols.data(), indices.data(), unused.data(), variances.data(), errors.data(),
                boundary_ratios.data()});
    return boundary_ratios;
}

template <typename Value>
std::vector<Value> reversed(const std::vector<Value>& values, Part part) {
    return {std::reverse_iterator(values.data() + part.stop),
            std::reverse_iterator(values.data() + part.start)};
}

}  // namespace

Modulation::Modulation(const std::vector<Complex>& points, const Tuning& tuning)
    : alphabet(points),
      working_noise(tuning.working_noise * alphabet.spacing_squared()),
      carrier(points, tuning.loop_bandwidths, tuning.good_loop_error * working_noise,
              tuning.phase_noises) {
    const std::vector<float> boundary_ratios = boundary_ratios_of_noise(alphabet);
    const auto count = static_cast<float>(boundary_ratios.size());
    for (const float boundary_ratio : boundary_ratios)
        noise_boundary_ratio += boundary_ratio / count;
    for (const float boundary_ratio : boundary_ratios) {
        const float deviation = boundary_ratio / noise_boundary_ratio - 1;
        boundary_ratio_variance += deviation * deviation / count;
    }
}

User::User(std::shared_ptr<Segment> segment, size_t index,
           std::shared_ptr<const Modulation> modulation, const Complex* training, size_t given)
    : segment(std::move(segment)),
      index(index),
      modulation(std::move(modulation)),
      remodulated(this->segment->decisions(index)),
      given(std::min(given, this->segment->length())),
      known(this->segment->length(), unknown),
      outputs(known.size()),
      symbols(known.size()),
      indices(known.size()),
      phases(known.size()),
      variances(known.size()),
      errors(known.size()),
      boundary_ratios(known.size()) {
    std::copy_n(training, this->given, known.begin());
    std::fill_n(remodulated, known.size(), 0);
}

User::~User() = default;

void User::demodulate(Part part) {
    const size_t n = part.start;
    jpdf::demodulate(modulation->alphabet, outputs.data() + n, phases.data() + n, known.data() + n,
                     part.size(), tuning().noise_reach,
                     {symbols.data() + n, indices.data() + n, remodulated + n, variances.data() + n,
                      errors.data() + n, boundary_ratios.data() + n});
}

void User::smooth_carrier(Part part) {
    const size_t n = part.start;
    modulation->carrier.smooth(outputs.data() + n, remodulated + n, part.size(), phases.data() + n);
}

void User::follow_carrier(size_t edge, size_t end, float frequency, size_t settled) {
    const auto weight = static_cast<float>(settled);
    if (end > edge) {
        modulation->carrier.track(&outputs[edge], &known[edge], end - edge,
                                  {phases[edge - 1] + frequency, frequency}, weight, &phases[edge]);
    } else if (end < edge) {
        const Part part{end, edge};
        modulation->carrier.track(reversed(outputs, part).data(), reversed(known, part).data(),
                                  part.size(), {phases[edge] - frequency, -frequency}, weight,
                                  &phases[end]);
        std::reverse(&phases[end], &phases[edge]);
    }
}

void User::measure_paths(Part part, const std::vector<float>& thresholds) {
    std::vector<Path> found = find_paths(segment->beams(), tuning().margin + part.start,
                                         {remodulated + part.start, part.size()}, 0, thresholds);
    if (!found.empty()) paths = std::move(found);
}

double User::frequency_at(size_t row, size_t toward) const {
    if (row == toward) return 0;
    return (static_cast<double>(phases[row]) - phases[toward]) /
           (static_cast<double>(row) - static_cast<double>(toward));
}

Quality User::quality(Part part) const {
    const size_t n = part.start;
    Quality found = quality_of(errors.data() + n, boundary_ratios.data() + n, variances.data() + n,
                               known.data() + n, part.size(), tuning().boundary_ratio_window,
                               tuning().boundary_ratio_step);
    found.boundary_ratio /= modulation->noise_boundary_ratio;
    found.local_boundary_ratio /= modulation->noise_boundary_ratio;
    return found;
}

std::vector<float> User::local_boundary_ratios(Part part, bool backward) const {
    std::vector<float> means = sliding_means(
        backward ? reversed(boundary_ratios, part).data() : boundary_ratios.data() + part.start,
        part.size(), tuning().boundary_ratio_window, tuning().boundary_ratio_step);
    for (float& mean : means) mean /= modulation->noise_boundary_ratio;
    return means;
}

std::vector<float> User::odds_of_noise(Part part, float usual) const {
    usual = std::clamp(usual, tuning().usual_boundary_ratio, tuning().lock_boundary_ratio);
    const float slope = (1 - usual) / modulation->boundary_ratio_variance;
    std::vector<float> odds(part.size());
    for (size_t n = 0; n < odds.size(); ++n)
        odds[n] = slope * (boundary_ratios[part.start + n] / modulation->noise_boundary_ratio -
                           (1 + usual) / 2);
    return odds;
}

KnownErrors User::errors_of_known(Part part) const {
    const size_t count = std::clamp(given, part.start, part.stop) - part.start;
    return known_errors(errors.data() + part.start, known.data() + part.start, count,
                        tuning().known_window);
}

float User::jump(Part part) const {
    float largest = 0;
    for (const size_t scale : tuning().jump_scales) {
        largest = std::max(largest, largest_jump(phases.data() + part.start, part.size(), scale));
    }
    return largest;
}

}  // namespace gr::jpdf::burst
