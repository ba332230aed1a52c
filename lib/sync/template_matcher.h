// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/front_end.h"
#include "math/eigensolver.h"
#include "sync/paths.h"

namespace gr::jpdf {

// Measures the share of a template that a filter on the antennas reproduces, at one place.
//
// It tries filters of several sizes, since a few strong dimensions are more telling than all.
class TemplateMatcher {
public:
    struct Settings {
        size_t history;  // as `FrontEnd::Instants` has it
        size_t beams;
        std::vector<Tap> taps;           // into `Match::beams`, in the order of their worth
        std::vector<size_t> sizes;       // of the filters, rising
        std::vector<double> log_misses;  // for each: log(1 - the share that counts as a match)
        float loading;
        size_t path_beams;                   // in which the paths are sought
        std::vector<float> path_thresholds;  // as `find_paths` takes them
        MarkingRule marking;
    };

    struct Match {
        double strength;  // 1 at the threshold, and about in proportion to -log(its chance)
        FittedPeak peak;
        std::vector<float> fits;  // the best share of each filter
        int first_path;           // if the strength is over 1
        SymbolStreams beams;      // with room for the paths on each side of the template
    };

    TemplateMatcher(const Template& known, Eigensolver eigensolver, Settings settings);

    size_t beams() const { return settings_.beams; }

    // Whether the taps lie within the beams of such a front end.
    bool can_read(size_t antennas, size_t phases) const;

    // For a template that starts in `row`, at these `offsets` from `mixed_by`. The peak is that of
    // the strongest filter, or of the `longest`.
    Match match(const FrontEnd& front_end, const Rows& rows, double row, double mixed_by,
                const std::vector<double>& offsets, bool longest) const;

    // The offset at which the plain correlations of the strongest beams have most power.
    double rough_offset(const FrontEnd& front_end, const Rows& rows, double row,
                        const std::vector<double>& offsets) const;

private:
    SymbolStreams beams_at(const FrontEnd& front_end, const Rows& rows, double row,
                           double mixed_by) const;
    Template known() const { return {symbols_.data(), symbols_.size()}; }
    size_t reach() const { return settings_.path_thresholds.size() / 2; }

    std::vector<Complex> symbols_;
    Eigensolver eigensolver_;
    Settings settings_;
    std::vector<RowRange> known_rows_;
};

}  // namespace gr::jpdf
