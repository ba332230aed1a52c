// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/conditioner.h"

namespace gr::jpdf {

// Filters streams and samples them at a few phases of each symbol, for any real rate.
class SymbolSampler {
public:
    // `table` is (fractions, taps). Row p is the filter for an instant p / fractions of a row after
    // the sample under tap (taps - 1) / 2.
    SymbolSampler(const float* table, size_t fractions, size_t taps, size_t phases);

    size_t phases() const { return phases_; }

    // The zeros that the streams need on each side.
    size_t padding() const { return stride_; }

    // out[phase][stream][i] is taken at row start + (i + phase / phases) period, for i below
    // `count`. Instants beyond the streams give zeros.
    void sample(const PaddedStreams& streams, double start, double period, size_t count,
                Complex* out) const;

    // The same from (length, antennas) rows to (count, phases * antennas) ones. A part that is not
    // finite counts as zero. If the instants and 1 / fractions are binary fractions, the result
    // does not depend on where the rows begin.
    void resample(const Complex* rows, size_t length, size_t antennas, double start, double period,
                  size_t count, Complex* out) const;

private:
    Tap filter_at(double row) const;

    // Where every instant falls alike between two rows, one filter serves all, and far faster.
    void sample_rows(const PaddedStreams& streams, double origin, size_t period, size_t count,
                     Complex* out) const;

    size_t fractions_;
    size_t taps_;
    size_t phases_;
    size_t stride_;
    AlignedVector table_;  // each tap twice, for the two parts of a sample
};

}  // namespace gr::jpdf
