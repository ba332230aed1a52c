// SPDX-License-Identifier: GPL-3.0-or-later
// A polyphase FIR resampler. It applies the receive filter, and samples the result at evenly spaced
// instants ("sampling phases") of each symbol. The rows per symbol may be any real number.
#pragma once

#include "dsp/conditioner.h"

namespace gr::jpdf {

// Filters streams and samples them at a few phases of each symbol, for any real rate.
class SymbolSampler {
public:
    // `table` is the polyphase filter bank, shaped (fractions, taps). Its row p is the filter for
    // an instant that is p / fractions of a sample period after the sample under tap (taps - 1) /
    // 2. `sampling_phases` is the number of outputs per symbol.
    SymbolSampler(const float* table, size_t fractions, size_t taps, size_t sampling_phases);

    size_t sampling_phases() const { return sampling_phases_; }

    // The number of zeros that the streams need on each side.
    size_t padding() const { return stride_; }

    // Writes `count` symbols, shaped (sampling_phases, streams, count). out[p][stream][i] is the
    // filtered stream at row
    //   start + (i + p / sampling_phases) * period
    // Instants beyond the streams give zeros.
    void sample(const PaddedStreams& streams, double start, double period, size_t count,
                Complex* out) const;

    // Like `sample`, but from rows shaped (length, antennas) to rows shaped (count, sampling_phases
    // * antennas). A real or imaginary part that is not finite counts as zero.
    //
    // If the instants and 1 / fractions are exact in binary, the result does not depend on where
    // the rows begin. A stream can then be resampled in chunks of any size.
    void resample(const Complex* rows, size_t length, size_t antennas, double start, double period,
                  size_t count, Complex* out) const;

private:
    // The offset in `table_` of the filter for the fractional part of `row`.
    Tap filter_at(double row) const;

    // The fast path for exactly 1 or 2 rows per symbol. Every instant then has the same fractional
    // delay, so one filter serves them all.
    void sample_rows(const PaddedStreams& streams, double origin, size_t period, size_t count,
                     Complex* out) const;

    size_t fractions_;
    size_t taps_;
    size_t sampling_phases_;
    // The number of taps, rounded up to a multiple of 8.
    size_t stride_;
    // Each real tap is stored twice, to multiply the real and the imaginary part of a sample.
    AlignedVector table_;
};

}  // namespace gr::jpdf
