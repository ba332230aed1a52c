// SPDX-License-Identifier: GPL-3.0-or-later
// The template matcher: front end, eigenbeams, least-squares fits, and then the first path.

#include "sync/template_matcher.h"

#include "dsp/beams.h"
#include "sync/prediction_error.h"

#include <algorithm>

namespace gr::jpdf {
namespace {

// If taps at other times raise the fit by this factor, there is interference that no beam can null.
// A burst's own echoes seldom raise it so far.
constexpr float min_gain_of_time_taps = 4;

}  // namespace

TemplateMatcher::TemplateMatcher(const Template& known, Eigensolver eigensolver,
                                 MatcherSettings settings)
    : symbols_(known.symbols, known.symbols + known.span),
      eigensolver_(eigensolver),
      settings_(std::move(settings)),
      known_rows_(known.rows(max_lag())) {}

bool TemplateMatcher::can_read(size_t antennas, size_t sampling_phases) const {
    const auto [first, last] = std::minmax_element(settings_.taps.begin(), settings_.taps.end());
    const size_t size = sampling_phases * beams() * (symbols_.size() + 2 * max_lag());
    return beams() <= antennas && *first >= -static_cast<Tap>(max_lag()) &&
           *last <= static_cast<Tap>(size - symbols_.size() - max_lag());
}

SymbolStreams TemplateMatcher::beams_at(const FrontEnd& front_end, const AntennaRows& rows,
                                        double row, double mixer_offset) const {
    const double sps = front_end.sps(), start = row - static_cast<double>(max_lag()) * sps;
    const SymbolStreams antennas = front_end.streams(
        rows, {start, sps, symbols_.size() + 2 * max_lag(), mixer_offset, settings_.history});
    const Beams found =
        eigensolver_.beams(spatial_covariance(antennas, known_rows_).data(), antennas.count);
    SymbolStreams beams(antennas.sampling_phases, settings_.beams, antennas.length);
    form_beams(found.weights.data(), beams.count, antennas, beams.samples.data());
    return beams;
}

TemplateMatcher::Match TemplateMatcher::match(const FrontEnd& front_end, const AntennaRows& rows,
                                              double row, double mixer_offset,
                                              const std::vector<double>& offsets,
                                              bool use_longest_filter) const {
    Match match{0, {}, {}, 0, beams_at(front_end, rows, row, mixer_offset)};
    const Complex* beams = match.beams.samples.data();
    const size_t count = offsets.size(), filters = settings_.sizes.size();
    std::vector<float> shares(filters * count);
    template_fits({beams + max_lag(), settings_.taps.data(), settings_.taps.size()}, known(),
                  offsets, settings_.sizes, settings_.loading, shares.data());
    match.fits.reserve(filters);
    size_t best = 0;
    for (size_t k = 0; k < filters; ++k) {
        // The first and last offsets serve only as neighbours for the peak's interpolation.
        const float fit = *std::max_element(&shares[k * count + 1], &shares[(k + 1) * count - 1]);
        const double strength =
            std::log(std::max(1.0 - fit, 1e-9)) / settings_.log_residual_thresholds[k];
        match.fits.push_back(fit);
        if (strength > match.strength) best = k;
        match.strength = std::max(strength, match.strength);
    }
    match.peak = highest_peak(&shares[(use_longest_filter ? filters - 1 : best) * count], offsets);
    if (match.strength > 1) match.first_path = first_path_of(match);
    return match;
}

SymbolStreams TemplateMatcher::whitened_in_time(const SymbolStreams& beams) const {
    SymbolStreams white(1, settings_.path_beams, beams.length);
    std::copy_n(beams.samples.data(), white.count * white.length, white.samples.data());
    whiten_in_time(white.samples.data(), white.count, white.length,
                   {max_lag(), max_lag() + symbols_.size()}, settings_.prediction_order);
    return white;
}

// Whitening in time uncovers paths that interference hides. It is causal, so it keeps the first
// path's lag. But it changes the paths' powers, so it is used only where it is needed.
int TemplateMatcher::first_path_of(const Match& match) const {
    const auto first_in = [&](const SymbolStreams& beams) {
        return first_path(
            find_paths({beams.samples.data(), settings_.path_beams, beams.length}, max_lag(),
                       known(), match.peak.offset, settings_.path_thresholds),
            settings_.first_path_rule);
    };
    float spatial_fit = 0;
    for (size_t k = 0; k < match.fits.size() && settings_.sizes[k] <= beams(); ++k)
        spatial_fit = match.fits[k];
    return match.peak.height > min_gain_of_time_taps * spatial_fit
               ? first_in(whitened_in_time(match.beams))
               : first_in(match.beams);
}

double TemplateMatcher::rough_offset(const FrontEnd& front_end, const AntennaRows& rows, double row,
                                     const std::vector<double>& offsets, bool should_whiten) const {
    const SymbolStreams beams = should_whiten ? whitened_in_time(beams_at(front_end, rows, row, 0))
                                              : beams_at(front_end, rows, row, 0);
    std::vector<Tap> taps(settings_.path_beams);
    for (size_t b = 0; b < taps.size(); ++b) taps[b] = static_cast<Tap>(b * beams.length);
    std::vector<Complex> sums(taps.size() * offsets.size());
    correlate_at_offsets({&beams.samples[max_lag()], taps.data(), taps.size()}, known(), offsets,
                         sums.data());
    std::vector<float> powers(offsets.size());
    for (size_t k = 0; k < sums.size(); ++k) powers[k % powers.size()] += std::norm(sums[k]);
    return highest_peak(powers.data(), offsets).offset;
}

}  // namespace gr::jpdf
