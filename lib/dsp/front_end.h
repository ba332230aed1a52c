// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/symbol_sampler.h"

namespace gr::jpdf {

// A radio's stream from row `first` on, as (count, antennas). Beyond it is silence.
struct Rows {
    const Complex* samples;
    size_t count;
    size_t antennas;
    int64_t first;
};

// (phases, count, length): each phase of a symbol has `count` streams at the symbol rate.
struct SymbolStreams {
    SymbolStreams(size_t phases, size_t count, size_t length);
    SymbolStreams(SymbolStreams&&) = default;
    ~SymbolStreams();  // not inline: the bindings' -O1 would visit every entry

    size_t phases;
    size_t count;
    size_t length;
    UnfilledVector samples;
};

// Conditions a radio's rows, mixes them down, and filters them to the symbol rate.
class FrontEnd {
public:
    // The sampler's filter reaches so many rows to each side. `Conditioning` has the last two.
    FrontEnd(SymbolSampler sampler, double sps, size_t reach, size_t cell, float impulse_ratio);

    struct Instants {
        double start;   // the row of its first symbol
        double period;  // rows a symbol
        size_t count;
        double carrier_offset = 0;  // cycles a symbol
        size_t history = 0;         // earlier symbols over which the DC offset is measured too
    };

    double sps() const { return sps_; }
    size_t phases() const { return sampler_.phases(); }
    SymbolStreams streams(const Rows& rows, const Instants& instants) const;

private:
    SymbolSampler sampler_;
    double sps_;
    double reach_;
    size_t cell_;
    float impulse_ratio_;
};

}  // namespace gr::jpdf
