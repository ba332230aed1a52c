// SPDX-License-Identifier: GPL-3.0-or-later
// The front end of the preamble search and of the burst receiver. It turns a radio's rows into
// streams at the symbol rate:
//   rows -> conditioner (DC, impulses, gain, mixer) -> matched filter and resampler -> streams
// python/jpdf/dsp/front_end.py designs the filter.
#pragma once

#include "dsp/symbol_sampler.h"

namespace gr::jpdf {

// A view of part of a radio's stream, shaped (count, antennas). `first` is the number of its first
// row in the whole stream. Rows outside the view count as zeros.
struct AntennaRows {
    const Complex* samples;
    size_t count;
    size_t antennas;
    int64_t first;
};

// Streams at the symbol rate, shaped (sampling_phases, count, length).
//
// A sampling phase is one of the evenly spaced instants within a symbol period at which the signal
// is sampled. Two of them make the input of a T/2 fractionally spaced equalizer. Each has `count`
// streams, one per antenna or beam.
struct SymbolStreams {
    SymbolStreams(size_t sampling_phases, size_t count, size_t length);
    SymbolStreams(SymbolStreams&&) = default;
    // Not inline: the bindings are compiled with -O1, where it would loop over every entry.
    ~SymbolStreams();

    size_t sampling_phases;
    size_t count;
    size_t length;
    UnfilledVector samples;
};

// Conditions a radio's rows, mixes them down, and filters them to the symbol rate.
class FrontEnd {
public:
    // `sps` is the nominal number of rows per symbol. The sampler's filter extends `filter_reach`
    // rows to each side of an instant. `Conditioning` describes `cell` and `impulse_ratio`.
    FrontEnd(SymbolSampler sampler, double sps, size_t filter_reach, size_t cell,
             float impulse_ratio);

    // Which symbols to produce.
    struct Instants {
        // The row of the first symbol, which may be fractional.
        double start;
        // Rows per symbol. It differs from `sps` if the sample clock is off.
        double period;
        // The number of symbols.
        size_t count;
        // The frequency that is mixed down to zero, in cycles per symbol.
        double carrier_offset = 0;
        // Symbols before `start` that the conditioner also reads, to measure the DC offset.
        size_t history = 0;
    };

    double sps() const { return sps_; }
    size_t sampling_phases() const { return sampler_.sampling_phases(); }
    SymbolStreams streams(const AntennaRows& rows, const Instants& instants) const;

private:
    SymbolSampler sampler_;
    double sps_;
    double filter_reach_;
    size_t cell_;
    float impulse_ratio_;
};

}  // namespace gr::jpdf
