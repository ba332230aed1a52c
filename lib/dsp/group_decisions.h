// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/group_kernels.h"
#include "dsp/alphabet.h"

namespace gr::jpdf {

using GroupFlags = std::array<float, group_size>;  // 1 or 0
constexpr GroupFlags whole_group{1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};

// One user's symbols in a group.
struct Decisions {
    GroupValues symbols;
    GroupValues derotations;  // exp(-j phase)
    GroupValues targets;      // the nearest points, or the symbols that are known
    std::array<int32_t, group_size> indices{};
};

// Takes the filter's outputs in `group.symbols`, and fills the rest:
//   symbol = exp(-j phase) (output + bias)
// Phases are in 2^-32 turns. NaN and huge outputs become symbols far outside the constellation.
void decide_group(const Alphabet& alphabet, uint32_t phase, uint32_t frequency, Complex bias,
                  Decisions& group);

// Writes `count` symbols and indices from `first`. A real constellation's symbols are real.
void emit_group(const Alphabet& alphabet, const Decisions& group, size_t first, size_t count,
                Complex* symbols, int32_t* indices);

// Times the constellation's RMS, on each axis: the most that one symbol's error counts for.
constexpr float error_limit = 2;

// Sums over the symbols that count. An error is target - symbol, within that limit.
struct GroupErrors {
    float count;
    float squared;  // on the axes that the constellation uses
    float cost;     // with the imaginary part weighted by the quadrature
    float normalized_evm;
    float output_energy;
    float target_energy;
    float across_real;  // the real errors' part that a turn of the phase would remove
    float across_imag;  // and the imaginary errors'
    float unused;       // the errors' energy on the axis that a real constellation does not use
    float gradient_energy;
};

// The squared error is least at a gain below 1. Scaling the targets by 1 + `inflation` moves that
// minimum to unit gain. `gradients` are the errors so made, turned back to the filter's output.
GroupErrors measure_group(const Alphabet& alphabet, const Decisions& group,
                          const GroupFlags& counts, float quadrature, float inflation,
                          GroupValues& gradients);

}  // namespace gr::jpdf
