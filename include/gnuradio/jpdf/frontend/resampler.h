#pragma once

#include <gnuradio/jpdf/math/types.h>

#include <cstdint>

namespace gr::jpdf {

// Times count input rows in fixed point, so that they add up exactly however a stream is split.
constexpr int time_bits = 32;

// An interpolating filter, sampled at `phases` even steps between two rows.
struct Polyphase {
    const Complex* table;  // (phases, taps)
    size_t phases;
    size_t taps;
};

// With time = start + i * step:
//   out[i] = sum over k of table[phase of time][k] * rows[floor(time) + k]
void resample(const Complex* rows, size_t antennas, const Polyphase& filter, uint64_t start,
              uint64_t step, size_t count, Complex* out);

}  // namespace gr::jpdf
