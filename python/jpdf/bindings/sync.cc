// SPDX-License-Identifier: GPL-3.0-or-later
// Binds the preamble search of lib/sync: the coarse detector, the template matcher and the search
// for multipath components. The headers in lib/sync document the arguments.

#include "parts.h"
#include "rows.h"

#include "sync/coarse_detector.h"
#include "sync/template_matcher.h"

#include <algorithm>

using namespace gr::jpdf;

namespace {

using Match = TemplateMatcher::Match;

CoarseDetector make_detector(const Input<Complex>& symbols, std::vector<float> offsets,
                             size_t piece_length, size_t lags, float noise_loading,
                             std::vector<float> thresholds, size_t peak_radius, size_t max_peaks,
                             size_t prediction_order) {
    require(piece_length > 0 && !thresholds.empty(), "the piece or the thresholds are empty");
    return {template_of(symbols),
            {std::move(offsets), piece_length, lags, noise_loading, std::move(thresholds),
             peak_radius, max_peaks, prediction_order}};
}

// Runs the front end and the coarse detector on each block from `first_block` up to `stop_block`.
// Block b covers the `hop` start positions from symbol b * hop on. Returns (block, position within
// the block, score) for each peak.
auto peaks(const CoarseDetector& detector, const FrontEnd& front_end, const Input<Complex>& samples,
           int64_t first_row, size_t hop, size_t first_block, size_t stop_block) {
    const AntennaRows rows = rows_of(samples, first_row);
    require(hop > 0, "a block has no places");
    const py::gil_scoped_release unlocked;
    std::vector<std::tuple<size_t, float, float>> found;
    for (size_t block = first_block; block < stop_block; ++block) {
        const double sps = front_end.sps(), start = static_cast<double>(block * hop) * sps;
        const SymbolStreams streams = front_end.streams(rows, {start, sps, hop + detector.span()});
        for (const auto& peak : detector.peaks(streams)) {
            found.emplace_back(block, peak.position, peak.score);
        }
    }
    return found;
}

TemplateMatcher make_matcher(const Input<Complex>& symbols, size_t history, size_t beams,
                             std::vector<Tap> taps, std::vector<size_t> sizes,
                             std::vector<double> log_residual_thresholds, float loading,
                             size_t path_beams, const Input<float>& path_thresholds,
                             const FirstPathRule& first_path_rule, size_t prediction_order) {
    require(!taps.empty() && !sizes.empty() && sizes.size() == log_residual_thresholds.size(),
            "each filter needs taps, a size and a threshold");
    require(path_beams > 0 && path_beams <= beams && path_thresholds.size() % 2 == 1,
            "the paths need beams, and a threshold for each lag");
    return {template_of(symbols),
            eigensolver(),
            {history, beams, std::move(taps), std::move(sizes), std::move(log_residual_thresholds),
             loading, path_beams, vector_of(path_thresholds), first_path_rule, prediction_order}};
}

Match match(const TemplateMatcher& matcher, const FrontEnd& front_end,
            const Input<Complex>& samples, int64_t first_row, double row, double mixer_offset,
            const Input<double>& offsets, bool use_longest_filter) {
    const AntennaRows rows = rows_of(samples, first_row);
    require_instants(row, 1);
    require(matcher.can_read(rows.antennas, front_end.sampling_phases()),
            "the taps reach beyond the beams");
    const std::vector<double> tried = offsets_of(offsets);
    const py::gil_scoped_release unlocked;
    return matcher.match(front_end, rows, row, mixer_offset, tried, use_longest_filter);
}

// A match's scalar results in one call: (strength, fit, carrier offset, lag of the first path).
py::tuple summary(const Match& match) {
    return py::make_tuple(match.strength, match.peak.height, match.peak.offset, match.first_path);
}

double rough_offset(const TemplateMatcher& matcher, const FrontEnd& front_end,
                    const Input<Complex>& samples, int64_t first_row, double row,
                    const Input<double>& offsets, bool should_whiten) {
    const AntennaRows rows = rows_of(samples, first_row);
    require_instants(row, 1);
    require(matcher.beams() <= rows.antennas, "there are more beams than antennas");
    const std::vector<double> tried = offsets_of(offsets);
    const py::gil_scoped_release unlocked;
    return matcher.rough_offset(front_end, rows, row, tried, should_whiten);
}

std::vector<Path> paths(const Input<Complex>& samples, size_t start, const Input<Complex>& symbols,
                        double carrier_offset, const Input<float>& thresholds) {
    require_shape(samples, {any_size, any_size}, "streams");
    const Streams streams{samples.data(), static_cast<size_t>(samples.shape(0)),
                          static_cast<size_t>(samples.shape(1))};
    const Template known = template_of(symbols);
    const size_t reach = thresholds.size() / 2;
    require(thresholds.size() % 2 == 1 && streams.count > 0 && start >= reach &&
                start <= streams.length && start + known.span + reach <= streams.length,
            "the lags reach beyond the streams");
    return find_paths(streams, start, known, carrier_offset, vector_of(thresholds));
}

}  // namespace

PYBIND11_MODULE(sync, module) {
    py::class_<CoarseDetector>(module, "CoarseDetector")
        .def(py::init(&make_detector))
        .def("peaks", &peaks);
    py::class_<Match>(module, "Match")
        .def_property_readonly("summary", &summary)
        .def_readonly("fits", &Match::fits)
        .def_property_readonly("beams", [](const Match& m) {
            return Output<Complex>(static_cast<py::ssize_t>(m.beams.samples.size()),
                                   m.beams.samples.data());
        });
    py::class_<TemplateMatcher>(module, "TemplateMatcher")
        .def(py::init(&make_matcher))
        .def("match", &match)
        .def("rough_offset", &rough_offset);
    module.def("find_paths", &paths);
    py::class_<FirstPathRule>(module, "FirstPathRule").def(py::init<float, float, int>());
    module.def("first_path", &first_path);
}
