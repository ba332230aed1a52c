// SPDX-License-Identifier: GPL-3.0-or-later
// The installed MSER-JPDF filter. It chooses the defaults, estimates the signature, and brings the
// problem to the paper's scale (a signature of unit energy, and points 2 apart). The filtering is
// that of mser_jpdf/summed_jpdf.cc. python/jpdf/receivers/mser_jpdf/summed.py explains the
// defaults.
#include <gnuradio/jpdf/mser_jpdf_filter.h>

#include "api/checks.h"
#include "baselines/filter_runner.h"
#include "mser_jpdf/jpdf_filters.h"

#include <algorithm>
#include <utility>

namespace gr::jpdf {
namespace {

constexpr size_t max_window = 64;  // rows
constexpr size_t max_branches = 64;
constexpr size_t max_rank = 256;
constexpr size_t max_default_rank = 12;  // the largest rank in the paper
constexpr size_t paper_prefilter_length = 12;
// The default step size times the symbols' mean energy, on the paper's scale.
constexpr float bpsk_step_times_energy = 0.015F;
constexpr float qam_step_times_energy = 0.03F;
// The paper's kernel width rho, in standard deviations of the noise.
constexpr double kernel_width_per_sigma = 1.06;
// The least noise power that sets the kernel's width, on the paper's scale. A kernel much narrower
// than the interference sees no errors to learn from.
constexpr double min_noise_power = 0.03;

// Half the distance between neighbouring points, after a check that they are BPSK or square QAM.
float half_spacing_of(const std::vector<Complex>& points) {
    const Slicer slicer(points);
    if (slicer.grid().side > 0) return slicer.grid().spacing / 2;
    const float amplitude = std::abs(points[0]);
    const float tolerance = 1e-4F * amplitude;
    api::require(points.size() == 2 && std::abs(points[0] + points[1]) < tolerance &&
                     std::abs(points[0].imag()) < tolerance,
                 "constellation must be BPSK on the real axis, or square QAM");
    return amplitude;
}

std::vector<Complex> divided(const Complex* values, size_t count, float divisor) {
    std::vector<Complex> result(values, values + count);
    for (Complex& value : result) value /= divisor;
    return result;
}

// The largest rank whose decimator has a stride of whole windows. A rank of 1 always has.
size_t default_rank(size_t size, size_t window) {
    size_t rank = std::min(max_default_rank, size);
    while (size / rank % window != 0) --rank;
    return rank;
}

adaptive::BranchDesign design_branches(size_t size, const Alphabet& alphabet,
                                       const MserJpdfOptions& options) {
    const size_t rank =
        api::checked_count("rank", options.rank.value_or(default_rank(size, options.window)),
                           std::min(size, max_rank));
    std::vector<size_t> pattern(rank);
    for (size_t d = 0; d < rank; ++d) pattern[d] = size / rank * d;

    const size_t default_length =
        std::min(std::max(paper_prefilter_length, size - pattern.back()), size);
    const size_t prefilter_length = api::checked_count(
        "prefilter_length", options.prefilter_length.value_or(default_length), size);

    const float step_times_energy =
        alphabet.slicer().grid().side > 0 ? qam_step_times_energy : bpsk_step_times_energy;
    const float step = options.step.value_or(step_times_energy / alphabet.energy());
    const float prefilter_step = options.prefilter_step.value_or(step);
    api::require(step > 0 && std::isfinite(step), "step must be finite and above 0");
    api::require(prefilter_step > 0 && std::isfinite(prefilter_step),
                 "prefilter_step must be finite and above 0");

    const size_t branches = api::checked_count("branches", options.branches, max_branches);
    return {std::vector(branches, pattern), prefilter_length, step, prefilter_step};
}

}  // namespace

struct MserJpdfFilter::Implementation {
    Implementation(const std::vector<Complex>& points, size_t antenna_count,
                   const MserJpdfOptions& options)
        : antennas(api::checked_count("antennas", antenna_count, api::max_antennas)),
          window(api::checked_count("window", options.window, max_window)),
          noise_power(options.noise_power),
          half_spacing(half_spacing_of(points)),
          alphabet(divided(points.data(), points.size(), half_spacing)),
          design(design_branches(size(), alphabet, options)) {
        api::require(noise_power >= 0 && std::isfinite(noise_power),
                     "noise_power must be finite and not negative");
    }

    size_t size() const { return antennas * window; }

    // The kernels order a window antenna by antenna, newest sample first. This is the place there
    // of the sample at `index` of a window in row-major order.
    size_t kernel_index(size_t index) const {
        return index % antennas * window + (window - 1 - index / antennas);
    }

    size_t antennas;
    size_t window;
    float noise_power;
    float half_spacing;  // what a symbol of 1 on the paper's scale is on the caller's
    Alphabet alphabet;   // on the paper's scale
    adaptive::BranchDesign design;
    std::optional<adaptive::FilterRunner> runner;  // empty until the first training
};

MserJpdfFilter::MserJpdfFilter(const std::vector<Complex>& constellation, size_t antennas,
                               const MserJpdfOptions& options)
    : implementation_(std::make_unique<Implementation>(constellation, antennas, options)) {}

MserJpdfFilter::MserJpdfFilter(MserJpdfFilter&& other) noexcept = default;
MserJpdfFilter& MserJpdfFilter::operator=(MserJpdfFilter&& other) noexcept = default;
MserJpdfFilter::~MserJpdfFilter() = default;

void MserJpdfFilter::train(const Complex* rows, const Complex* training, size_t count) {
    Implementation& self = *implementation_;
    const size_t size = self.size();
    const std::vector<Complex> known = divided(training, count, self.half_spacing);
    api::require(std::all_of(known.begin(), known.end(), is_finite), "training must be finite");

    // The least-squares signature: h = sum(conj(b) r) / sum(|b|^2)
    std::vector<std::complex<double>> correlation(size);
    double training_energy = 0;
    for (size_t i = 0; i < count; ++i) {
        const Complex* samples = rows + i * self.antennas;
        if (!std::all_of(samples, samples + size, is_finite)) continue;
        const std::complex<double> symbol = known[i];
        for (size_t k = 0; k < size; ++k) {
            correlation[k] += std::conj(symbol) * std::complex<double>(samples[k]);
        }
        training_energy += std::norm(symbol);
    }
    double signature_energy = 0;
    for (const auto& sum : correlation) signature_energy += std::norm(sum / training_energy);
    api::require(signature_energy > 1e-30 && signature_energy < 1e30,
                 "the rows hold nothing of the training, or their level is out of range");

    const double input_gain = 1 / std::sqrt(signature_energy);
    std::vector<Complex> signature(size);
    for (size_t k = 0; k < size; ++k) {
        signature[self.kernel_index(k)] = Complex(correlation[k] * (input_gain / training_energy));
    }
    const double noise_power = std::max(self.noise_power / signature_energy, min_noise_power);
    const adaptive::SerCost cost(
        self.alphabet.slicer(),
        static_cast<float>(kernel_width_per_sigma * std::sqrt(noise_power)));
    self.runner.emplace(adaptive::make_summed_jpdf(size, cost, self.design), self.alphabet,
                        self.antennas, signature, static_cast<float>(training_energy),
                        static_cast<float>(input_gain));

    std::vector<Complex> unused_symbols(count);
    std::vector<int32_t> unused_indices(count);
    self.runner->run({count, rows, self.antennas, known.data(), nullptr, nullptr, false},
                     unused_symbols.data(), unused_indices.data());
}

void MserJpdfFilter::detect(const Complex* rows, size_t count, Complex* symbols, int32_t* indices) {
    Implementation& self = *implementation_;
    if (!self.runner) throw std::logic_error("train must be called before detect");
    self.runner->run({count, rows, self.antennas, nullptr, nullptr, nullptr, true}, symbols,
                     indices);
    for (size_t i = 0; i < count; ++i) symbols[i] *= self.half_spacing;
}

std::vector<Complex> MserJpdfFilter::weights() const {
    const Implementation& self = *implementation_;
    std::vector<Complex> weights(self.size());
    if (!self.runner) return weights;
    const std::vector<Complex> by_antenna = self.runner->weights();
    for (size_t k = 0; k < weights.size(); ++k) {
        weights[k] = self.half_spacing * by_antenna[self.kernel_index(k)];
    }
    return weights;
}

}  // namespace gr::jpdf
