// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver's current estimates for one user in one segment: the channel's paths, the
// equalizer's outputs, the carrier's phase and the decisions. Every pass improves them in place.
#pragma once

#include "burst/modulation.h"
#include "burst/quality.h"
#include "burst/segment.h"
#include "sync/paths.h"

namespace gr::jpdf::burst {

// The symbols of a segment from `start` up to, but not including, `stop`.
struct SymbolRange {
    size_t start;
    size_t stop;

    size_t size() const { return stop - start; }
};

// An equalizer writes `outputs`, the carrier loop or the smoother writes `carrier_phases`, and
// `demodulate` derives the other arrays from those two.
struct UserEstimates {
    // Starts with all estimates at zero. `training` holds the segment's first `training_length`
    // symbols, with NaN for those that are not known.
    UserEstimates(std::shared_ptr<Segment> segment, size_t index,
                  std::shared_ptr<const Modulation> modulation, const Complex* training,
                  size_t training_length);
    // Not inline: the bindings are compiled at -O1, where it would loop over every array entry.
    ~UserEstimates();

    // Removes the carrier from the outputs, and makes hard and soft decisions.
    void demodulate(SymbolRange part);

    // Refines the carrier's phases with a Kalman smoother, given the current decisions.
    void smooth_carrier(SymbolRange part);

    // Sets the carrier's phases with a decision-directed loop that runs from `edge` to `end`. Both
    // are boundaries between symbols, and the loop runs backward if `end` is the earlier. It starts
    // at `frequency`, which it trusts as much as an estimate from `memory` symbols.
    void track_carrier(size_t edge, size_t end, float frequency, size_t memory);

    // Gives all of `part` the carrier phase of symbol `source`.
    void hold_carrier(SymbolRange part, size_t source);

    // Zeroes the remodulated decisions, so that no equalizer feeds them back.
    void clear_remodulated(SymbolRange part);

    // Copies the imaginary parts of the soft symbols from `other`, which must be as long.
    void copy_quadrature_from(const UserEstimates& other);

    // Estimates `paths` from the decisions in `part`, with the `thresholds` of `find_paths`. The
    // old paths stay if none is found.
    void measure_paths(SymbolRange part, const std::vector<float>& thresholds);

    // The carrier's mean frequency between two symbols, in cycles per symbol.
    double mean_frequency(size_t one, size_t other) const;

    // The largest step in the carrier's phase, in cycles.
    float largest_phase_jump(SymbolRange part) const;

    // The quality of the decisions in `part`. The mean boundary ratios are scaled so that noise
    // gives 1.
    Quality quality(SymbolRange part) const;

    // The moving average of the boundary ratio, scaled so that noise gives 1. With `backward`, it
    // starts at the end of `part`.
    std::vector<float> local_boundary_ratios(SymbolRange part, bool backward) const;

    // For each symbol, the log-likelihood ratio of noise against a signal whose mean boundary
    // ratio is `signal_ratio`.
    std::vector<float> noise_llrs(SymbolRange part, float signal_ratio) const;

    KnownErrors known_errors(SymbolRange part) const;

    std::shared_ptr<Segment> segment;
    size_t index;  // among the segment's users
    std::shared_ptr<const Modulation> modulation;
    std::vector<Path> paths;
    Complex* remodulated;    // soft decisions with the carrier on: one of the segment's streams
    size_t training_length;  // no symbol from here on is known

    // Each of these has one entry per symbol. `Demodulated` defines them in full.
    std::vector<Complex> known;         // NaN for the payload
    std::vector<Complex> outputs;       // of the equalizer, with the carrier still on
    std::vector<Complex> symbols;       // soft symbols: the outputs without the carrier
    std::vector<int32_t> indices;       // hard decisions
    std::vector<float> carrier_phases;  // in cycles, unwrapped
    std::vector<float> variances;       // of the soft decisions
    std::vector<float> errors;          // squared
    std::vector<float> boundary_ratios;
};

}  // namespace gr::jpdf::burst
