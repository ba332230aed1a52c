// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/segment.h"
#include "burst/branch_filter.h"
#include "dsp/demodulator.h"
#include "burst/quality.h"

namespace gr::jpdf::burst {

// A run of a segment's symbols.
struct Part {
    size_t start;
    size_t stop;

    size_t size() const { return stop - start; }
};

// A constellation, with the levels by which the receiver judges its outputs.
struct Modulation {
    Modulation(const std::vector<Complex>& points, const Tuning& tuning);

    Alphabet alphabet;
    float working_noise;
    CarrierSmoother carrier;
    float noise_boundary_ratio = 0;     // the mean of the demodulator's boundary_ratio, on noise
    float boundary_ratio_variance = 0;  // on noise, over the square of that mean
};

// What is believed of one user's symbols in a segment. `Demodulated` says what the arrays hold.
struct User {
    // Nothing is believed yet. `training` is the segment's first `given` symbols; NaN is not known.
    User(std::shared_ptr<Segment> segment, size_t index,
         std::shared_ptr<const Modulation> modulation, const Complex* training, size_t given);
    ~User();  // not inline: the bindings' -O1 would visit every entry

    void demodulate(Part part);
    void smooth_carrier(Part part);

    // Sets the phases from the boundary `edge` to `end`, which may lie before it. The `frequency`
    // is as good as an estimate from `settled` symbols.
    void follow_carrier(size_t edge, size_t end, float frequency, size_t settled);

    // From the decisions in that part, unless they show none. `find_paths` takes the thresholds.
    void measure_paths(Part part, const std::vector<float>& thresholds);

    // The carrier's mean frequency between two symbols.
    double frequency_at(size_t row, size_t toward) const;

    // The mean boundary_ratios of these two are 1 on noise.
    Quality quality(Part part) const;
    std::vector<float> local_boundary_ratios(Part part, bool backward) const;

    // For each symbol, the log odds that it is noise, not a signal of the `usual` boundary_ratio.
    std::vector<float> odds_of_noise(Part part, float usual) const;

    KnownErrors errors_of_known(Part part) const;

    // The largest step in the carrier's phase, in cycles.
    float jump(Part part) const;

    const Tuning& tuning() const { return segment->layout().tuning; }

    std::shared_ptr<Segment> segment;
    size_t index;
    std::shared_ptr<const Modulation> modulation;
    std::vector<Path> paths;
    Complex* remodulated;  // one of the segment's streams
    size_t given;          // symbols from here on are not known
    std::vector<Complex> known, outputs, symbols;
    std::vector<int32_t> indices;
    std::vector<float> phases, variances, errors, boundary_ratios;
};

}  // namespace gr::jpdf::burst
