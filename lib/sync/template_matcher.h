// SPDX-License-Identifier: GPL-3.0-or-later
// The second stage of the preamble search: the test statistic for one candidate of the coarse
// detector. python/jpdf/sync sets the thresholds for a constant false-alarm rate (CFAR).
#pragma once

#include "dsp/front_end.h"
#include "math/eigensolver.h"
#include "sync/paths.h"

namespace gr::jpdf {

// Fits least-squares filters from the array's eigenbeams to a template, at one position. A filter's
// "fit" is the share of the template's energy that it reproduces, from 0 to 1.
//
// It tries nested filters of several sizes. A large filter fits noise well too, and needs a high
// threshold, so a few strong beams often give the more sensitive test.
class TemplateMatcher {
public:
    struct MatcherSettings {
        // Symbols before the candidate that the front end also reads, to measure the DC offset.
        size_t history;
        // The number of eigenbeams to form.
        size_t beams;
        // Offsets into `Match::beams`, with the most useful taps first.
        std::vector<Tap> taps;
        // The filters' sizes, in ascending order. Filter k uses the first sizes[k] taps.
        std::vector<size_t> sizes;
        // For each filter, log(1 - the fit at its detection threshold).
        std::vector<double> log_residual_thresholds;
        // The diagonal loading of the filters' Gram matrix.
        float loading;
        // How many of the strongest beams `find_paths` and `rough_offset` use.
        size_t path_beams;
        // One threshold per lag, as `find_paths` takes them.
        std::vector<float> path_thresholds;
        FirstPathRule first_path_rule;
        // How many earlier symbols the whitening in time predicts from. Zero turns it off.
        size_t prediction_order;
    };

    struct Match {
        // The largest log(1 - fit) / log_residual_thresholds[k] among the filters. It is 1 at the
        // threshold, and roughly proportional to -log(the probability that noise fits as well).
        double strength;
        // The interpolated fit and carrier offset. The offset is relative to `mixer_offset`.
        FittedPeak peak;
        // Each filter's best fit over the carrier offsets.
        std::vector<float> fits;
        // The lag of the first path, in symbols. It is sought only if the strength is above 1.
        int first_path;
        // The beams over the template, and over the lags that are searched on each side of it.
        SymbolStreams beams;
    };

    TemplateMatcher(const Template& known, Eigensolver eigensolver, MatcherSettings settings);

    size_t beams() const { return settings_.beams; }

    // Whether there are enough antennas for the beams, and all the taps lie within the beams.
    bool can_read(size_t antennas, size_t sampling_phases) const;

    // Tests a template that starts in `row`. The front end mixes down by `mixer_offset`, and the
    // `offsets` are tried relative to that. All are in cycles per symbol. The peak is that of the
    // filter with the highest strength, unless `use_longest_filter` is set.
    Match match(const FrontEnd& front_end, const AntennaRows& rows, double row, double mixer_offset,
                const std::vector<double>& offsets, bool use_longest_filter) const;

    // A cheap first estimate of the carrier offset, for a wide range of `offsets`: where the plain
    // correlations of the strongest beams with the template have the most power. With
    // `should_whiten`, the beams are first whitened in time.
    double rough_offset(const FrontEnd& front_end, const AntennaRows& rows, double row,
                        const std::vector<double>& offsets, bool should_whiten) const;

private:
    // Runs the front end around the template, and forms the eigenbeams of its known rows.
    SymbolStreams beams_at(const FrontEnd& front_end, const AntennaRows& rows, double row,
                           double mixer_offset) const;
    // A copy of the strongest `path_beams` at the first sampling phase, whitened in time.
    SymbolStreams whitened_in_time(const SymbolStreams& beams) const;
    // The lag of the first path, for a match that has passed.
    int first_path_of(const Match& match) const;
    Template known() const { return {symbols_.data(), symbols_.size()}; }
    size_t max_lag() const { return settings_.path_thresholds.size() / 2; }

    std::vector<Complex> symbols_;
    Eigensolver eigensolver_;
    MatcherSettings settings_;
    std::vector<RowRange> known_rows_;
};

}  // namespace gr::jpdf
