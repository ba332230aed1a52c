// SPDX-License-Identifier: GPL-3.0-or-later
// The decision stage of the streaming receivers, for one group of symbols: carrier derotation,
// slicing, and the error sums that drive adaptation, the carrier loop and the lock detector.
#pragma once

#include "dsp/group_kernels.h"
#include "dsp/alphabet.h"

namespace gr::jpdf {

// For each symbol of a group, 1 if it is included and 0 if it is not.
using GroupFlags = std::array<float, group_size>;
constexpr GroupFlags whole_group{1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};

// One user's symbols in a group.
struct GroupDecisions {
    // The filter's outputs, which `decide_group` replaces by the soft symbols.
    GroupValues symbols;
    // exp(-j carrier phase)
    GroupValues derotations;
    // The nearest points. The caller overwrites them where it knows the symbols.
    GroupValues targets;
    // The indices of the nearest points.
    std::array<int32_t, group_size> indices{};
};

// Takes the filter's outputs in `group.symbols`, and fills the whole of `group`:
//   symbol[i] = (output[i] + bias) exp(-2 pi j (phase + i frequency) / 2^32)
// So `phase` is in units of 2^-32 cycles, and `frequency` in those units per symbol. NaN and huge
// outputs become finite symbols far outside the constellation.
void decide_group(const Alphabet& alphabet, uint32_t phase, uint32_t frequency, Complex bias,
                  GroupDecisions& group);

// Copies out `count` soft symbols and indices, from position `first` of the group on. For a real
// constellation, the symbols' imaginary parts are set to zero.
void emit_group(const Alphabet& alphabet, const GroupDecisions& group, size_t first, size_t count,
                Complex* symbols, int32_t* indices);

// The limit on each axis of one symbol's error, as a multiple of the constellation's RMS amplitude.
// It keeps an impulse from dominating the sums.
constexpr float error_limit = 2;

// Sums over the included symbols of a group. With d the target and y the soft symbol, the error is
// e = d - y, clipped to `error_limit`.
struct GroupErrors {
    // The number of included symbols.
    float count;
    // |e|^2 on the axes that the constellation uses.
    float squared;
    // Re(e)^2 + quadrature Im(e)^2, which is the cost that the filter minimises.
    float cost;
    // As `Alphabet::normalized_evm` defines it.
    float normalized_evm;
    // |y|^2 on the axes that the constellation uses.
    float output_energy;
    // |d|^2
    float target_energy;
    // The phase detector Im(y conj(e)) in its two terms, Re(e) Im(y) and -Im(e) Re(y). They are
    // kept apart because the two axes of a real constellation can have different noise powers.
    float phase_error_from_real;
    float phase_error_from_imag;
    // Im(e)^2 for a real constellation, and otherwise zero.
    float unused_axis_energy;
    // |gradients|^2
    float gradient_energy;
};

// Sums the errors of the symbols that `counts` includes, and writes the error signal that adapts
// the filter:
//   e' = e + inflation d
//   gradients = (Re(e') + j quadrature Im(e')) exp(j carrier phase)
// An MMSE filter is biased: its gain is below 1. Scaling the targets by 1 + `inflation` moves the
// minimum to unit gain. `quadrature` weights the imaginary error, and is small for a real
// constellation.
GroupErrors measure_group(const Alphabet& alphabet, const GroupDecisions& group,
                          const GroupFlags& counts, float quadrature, float inflation,
                          GroupValues& gradients);

}  // namespace gr::jpdf
