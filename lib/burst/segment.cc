// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/segment.h"

#include "dsp/beams.h"

#include <algorithm>
#include <numeric>

namespace gr::jpdf::burst {
namespace {

constexpr size_t usual_lags = 4;  // of a filter, where no window is given

// Equal noise on all antennas, whatever their gains, is what makes its edge sharp.
Beams beams_at_equal_noise(std::vector<Complex> covariance, size_t count,
                           const Eigensolver& eigensolver) {
    std::vector<float> gains = noise_levels(covariance, count);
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

Segment::Segment(std::shared_ptr<const Layout> layout, SymbolStreams antennas, double mixed_by)
    : layout_(std::move(layout)), antennas_(std::move(antennas)), mixed_by_(mixed_by) {
    const std::vector<Complex> weights = choose_beams();
    // Decisions are read up to two margins out, so a stream of zeros lies on each side of them.
    streams_.resize((beam_streams() + 3 + layout_->users) * antennas_.length);
    form_beams(weights.data(), branches(), antennas_, streams_.data());
    Complex* tone = &streams_[beam_streams() * antennas_.length];
    fill_tone(-mixed_by, antennas_.length, tone);
    std::fill(tone + antennas_.length, streams_.data() + streams_.size(), 0);
}

Segment::~Segment() = default;

std::vector<Complex> Segment::choose_beams() {
    const Tuning& tuning = layout_->tuning;
    const size_t count = antennas_.count;
    const std::vector<Complex> covariance =
        spatial_covariance(antennas_, {{tuning.margin, tuning.margin + length()}});
    const bool is_small = count <= tuning.small_array;
    Beams beams = is_small ? layout_->eigensolver.beams(covariance.data(), count)
                           : beams_at_equal_noise(covariance, count, layout_->eigensolver);
    size_t kept = count;
    double noise = tuning.noise_in_weakest_beam * beams.powers.back();
    if (!is_small) {
        std::tie(kept, noise) = count_above_noise(beams.powers, static_cast<double>(length()));
        kept = std::clamp(kept, tuning.least_branches, tuning.most_branches);
    }
    const size_t lags = layout_->window.empty() ? usual_lags : layout_->window.size();
    kept = std::min({layout_->branches > 0 ? layout_->branches : kept, count,
                     tuning.most_weights / (phases() * lags)});
    for (size_t b = 0; b < kept; ++b) {
        shares_.push_back(
            static_cast<float>(std::max(1 - noise / beams.powers[b], tuning.least_signal_share)));
    }
    const float total =
        static_cast<float>(phases()) * std::accumulate(shares_.begin(), shares_.end(), 0.F);
    for (float& share : shares_) share /= total;
    return std::move(beams.weights);
}

Tap Segment::beam_tap(size_t stream) const {
    return static_cast<Tap>(stream * antennas_.length + layout_->tuning.margin);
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
    std::vector<float> shares(offsets.size());
    template_fits({&streams_[lead], taps.data(), taps.size()}, known, offsets, {taps.size()},
                  loading * static_cast<float>(taps.size()), shares.data());
    return highest_peak(shares.data(), offsets).offset;
}

std::shared_ptr<Segment> Segment::real_parts(const float* phases) const {
    const size_t rows = antennas_.length, count = antennas_.count, margin = layout_->tuning.margin;
    std::vector<Complex> turns(rows);
    for (size_t n = 0; n < rows; ++n) {
        const float cycles = phases[std::clamp(n, margin, margin + length() - 1) - margin];
        turns[n] = std::polar(1.F, -2 * static_cast<float>(M_PI) * (cycles - std::round(cycles)));
    }
    SymbolStreams parts(antennas_.phases, 2 * count, rows);
    for (size_t stream = 0; stream < antennas_.phases * count; ++stream) {
        Complex* real = &parts.samples[(stream / count * count + stream) * rows];
        for (size_t n = 0; n < rows; ++n) {
            const Complex turned = antennas_.samples[stream * rows + n] * turns[n];
            real[n] = turned.real();
            real[count * rows + n] = turned.imag();
        }
    }
    return std::make_shared<Segment>(layout_, std::move(parts), mixed_by_);
}

}  // namespace gr::jpdf::burst
