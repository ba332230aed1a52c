// SPDX-License-Identifier: GPL-3.0-or-later
// Chooses a segment's beams from the spatial covariance, and lays out its streams.
#include "burst/segment.h"

#include "dsp/beams.h"

#include <algorithm>
#include <numeric>

namespace gr::jpdf::burst {
namespace {

// The eigenbeams after each antenna has been scaled to the same noise power. Only then do the
// noise's eigenvalues cluster tightly enough, whatever the antennas' gains, to be told from the
// signals'. The weights that are returned include the scaling.
Beams beams_at_equal_noise(std::vector<Complex> covariance, size_t count,
                           const Eigensolver& eigensolver) {
    std::vector<float> gains = antenna_noise_powers(covariance, count);
    for (float& gain : gains) gain = 1 / std::sqrt(gain + 1e-30F);
    for (size_t i = 0; i < count; ++i) {
        for (size_t j = 0; j < count; ++j)
            covariance[i * count + j] = covariance[i * count + j] * gains[j] * gains[i];
    }
    Beams beams = eigensolver.beams(covariance.data(), count);
    for (size_t b = 0; b < count; ++b) {
        for (size_t a = 0; a < count; ++a) beams.weights[b * count + a] *= gains[a];
    }
    return beams;
}

}  // namespace

Segment::Segment(std::shared_ptr<const SegmentConfig> config, SymbolStreams antennas,
                 double mixer_frequency)
    : config_(std::move(config)),
      antennas_(std::move(antennas)),
      mixer_frequency_(mixer_frequency) {
    const std::vector<Complex> weights = choose_beams();
    // The three extra streams are the DC tone and the two of zeros.
    streams_.resize((beam_streams() + 3 + config_->users) * antennas_.length);
    form_beams(weights.data(), branches(), antennas_, streams_.data());
    Complex* tone = &streams_[beam_streams() * antennas_.length];
    fill_tone(-mixer_frequency, antennas_.length, tone);
    std::fill(tone + antennas_.length, streams_.data() + streams_.size(), 0);
}

Segment::~Segment() = default;

std::vector<Complex> Segment::choose_beams() {
    const size_t margin = config_->margin;
    const size_t count = antennas_.count;
    const std::vector<Complex> covariance =
        spatial_covariance(antennas_, {{margin, margin + length()}});
    const bool is_small = count <= tuning::small_array_antennas;
    Beams beams = is_small ? config_->eigensolver.beams(covariance.data(), count)
                           : beams_at_equal_noise(covariance, count, config_->eigensolver);
    size_t kept = count;
    double noise = tuning::weakest_beam_noise_fraction * beams.powers.back();
    if (!is_small) {
        std::tie(kept, noise) = count_above_noise(beams.powers, static_cast<double>(length()));
        kept = std::clamp(kept, tuning::min_branches, tuning::max_branches);
    }
    const size_t lags =
        config_->fixed_lags.empty() ? tuning::typical_lags : config_->fixed_lags.size();
    kept = std::min({config_->branches > 0 ? config_->branches : kept, count,
                     tuning::max_weights / (sampling_phases() * lags)});

    // A beam's prior is in proportion to the fraction of its power that is signal:
    // 1 - noise / eigenvalue.
    for (size_t b = 0; b < kept; ++b) {
        branch_priors_.push_back(
            static_cast<float>(std::max(1 - noise / beams.powers[b], tuning::min_signal_fraction)));
    }
    const float total = static_cast<float>(sampling_phases()) *
                        std::accumulate(branch_priors_.begin(), branch_priors_.end(), 0.F);
    for (float& prior : branch_priors_) prior /= total;
    return std::move(beams.weights);
}

Tap Segment::beam_tap(size_t stream) const {
    return static_cast<Tap>(stream * antennas_.length + config_->margin);
}

std::vector<Tap> Segment::beam_taps(const std::vector<int>& lags) const {
    std::vector<Tap> taps;
    for (size_t stream = 0; stream < beam_streams(); ++stream) {
        for (const int lag : lags) taps.push_back(beam_tap(stream) + lag);
    }
    return taps;
}

double Segment::best_offset(const std::vector<int>& lags, size_t lead, const Template& known,
                            const std::vector<double>& offsets, float loading) const {
    const std::vector<Tap> taps = beam_taps(lags);
    std::vector<float> explained(offsets.size());
    template_fits({&streams_[lead], taps.data(), taps.size()}, known, offsets, {taps.size()},
                  loading * static_cast<float>(taps.size()), explained.data());
    return highest_peak(explained.data(), offsets).offset;
}

std::shared_ptr<Segment> Segment::widely_linear(const float* carrier_phases) const {
    const size_t stream_length = antennas_.length, count = antennas_.count,
                 margin = config_->margin;
    // The margins take the phase of the nearest symbol.
    std::vector<Complex> derotations(stream_length);
    for (size_t n = 0; n < stream_length; ++n) {
        const float cycles = carrier_phases[std::clamp(n, margin, margin + length() - 1) - margin];
        derotations[n] =
            std::polar(1.F, -2 * static_cast<float>(M_PI) * (cycles - std::round(cycles)));
    }
    // Within each sampling phase, all the real parts come first, and then all the imaginary parts.
    SymbolStreams parts(antennas_.sampling_phases, 2 * count, stream_length);
    for (size_t stream = 0; stream < antennas_.sampling_phases * count; ++stream) {
        Complex* real = &parts.samples[(stream / count * count + stream) * stream_length];
        for (size_t n = 0; n < stream_length; ++n) {
            const Complex derotated =
                antennas_.samples[stream * stream_length + n] * derotations[n];
            real[n] = derotated.real();
            real[count * stream_length + n] = derotated.imag();
        }
    }
    return std::make_shared<Segment>(config_, std::move(parts), mixer_frequency_);
}

}  // namespace gr::jpdf::burst
