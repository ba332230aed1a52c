// SPDX-License-Identifier: GPL-3.0-or-later
// Vector kernels on one row of one user's equaliser outputs: soft decisions for the SoftDemapper,
// and the likelihood of a carrier phase for the phase tracker.
//
// Throughout, z is an output, p is its precision, and x is the symbol that was sent.
#pragma once

#include "dsp/alphabet.h"

#include <vector>

namespace gr::jpdf::ofdm {

// Each array is (rows, columns), and `columns` is a multiple of `column_multiple`.
struct EqualiserOutputs {
    size_t columns;
    const Complex* values;
    const float* precision;  // one over the error variance; zero for a lost element or padding
    const Complex* known;    // NaN where the symbol is not known

    EqualiserOutputs row(size_t index) const {
        const size_t at = index * columns;
        return {columns, values + at, precision + at, known + at};
    }
};

// Sums over the elements of a row whose precision is not zero. E[] is the posterior mean.
// Python's DecisionStatistics has the same fields in the same order.
struct DecisionStatistics {
    float count;            // the number of those elements
    float error;            // p E|z - x|^2, which averages 1 when p is right
    float correlation;      // p E[Re(z conj(x))]
    float energy;           // p E|x|^2
    float symbol_variance;  // the posterior variance of x
    float normalized_evm;   // Alphabet::normalized_evm, from the known or else the nearest point
    float pilots;           // the number of known symbols other than zero
    float pilot_error;      // their |z - x|^2, each capped at 2
    float data;             // the number of unknown symbols
    float data_error;       // their E|z - x|^2
};

// Writes the posterior mean and variance of each symbol of one row, assuming Gaussian errors.
DecisionStatistics decide(const Alphabet& alphabet, const EqualiserOutputs& row, Complex* mean,
                          float* variance);

// The phase of a row, in radians, is `common + slope * position`. A subcarrier's position runs
// from -1 to 1 across the user's band. A carrier offset moves the common phase from row to row,
// and a sample clock offset moves the slope.
struct RowPhase {
    double common = 0;
    double slope = 0;
};

// Writes exp(j phase) at each of the `positions`.
void write_phasors(const RowPhase& phase, const float* positions, size_t columns, Complex* out);

// out = values phasors, or values conj(phasors) with `derotate`. `count` covers whole rows.
void rotate(const Complex* values, const Complex* phasors, bool derotate, size_t count,
            Complex* out);

// Sums over one row that give the log-likelihood of a trial phase, and its derivatives. Here z is
// derotated by the trial phase, and x is the symbol's posterior mean.
struct PhaseLikelihood {
    float count = 0;              // the number of elements whose precision is not zero
    float weighted_distance = 0;  // p |z - the known or else the nearest point|^2, with no cap
    Complex correlation;          // p z conj(x), whose angle is the remaining phase error
    float information = 0;        // minus the second derivative by the common phase
    float slope_score = 0;        // p position Im(z conj(x))
    float first_moment = 0;       // p position |x|^2
    float second_moment = 0;      // p position^2 |x|^2
    float energy = 0;             // p |x|^2
    Complex known_correlation;    // `correlation`, over the known symbols only
};

PhaseLikelihood phase_likelihood(const Slicer& slicer, const EqualiserOutputs& row,
                                 const float* positions, const RowPhase& phase);

}  // namespace gr::jpdf::ofdm
