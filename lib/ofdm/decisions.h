// SPDX-License-Identifier: GPL-3.0-or-later
// Soft decisions on one user's OFDM symbols, and the phase tracker that feeds on them.
#pragma once

#include "dsp/alphabet.h"

#include <vector>

namespace gr::jpdf::ofdm {

// Each array is (rows, columns), and `columns` is a multiple of `column_multiple`.
struct Outputs {
    size_t columns;
    const Complex* values;
    const float* precision;  // one over the error variance; zero where there is nothing to hear
    const Complex* known;    // NaN where the symbol is not known

    Outputs row(size_t index) const {
        const size_t at = index * columns;
        return {columns, values + at, precision + at, known + at};
    }
};

// Sums over a row, with z the output, p its precision and x the symbol sent.
struct Agreement {
    float count;           // of the elements with a precision
    float error;           // p E|z - x|^2, which averages 1 when p is right
    float correlation;     // p E[Re(z conj(x))]
    float energy;          // p E|x|^2
    float doubt;           // the variance of x
    float normalized_evm;  // Alphabet::normalized_evm, from the known or else the nearest point
    float pilots;          // how many known symbols other than zero were heard
    float pilot_error;     // their |z - x|^2, each capped at 2
    float data;            // how many unknown symbols were heard
    float data_error;      // their E|z - x|^2
};

// The posterior mean and variance of each symbol of one row, for errors that are Gaussian.
Agreement decide(const Alphabet& alphabet, const Outputs& row, Complex* mean, float* variance);

// A row's phase is `common + slope * position`.
struct Phase {
    double common = 0;
    double slope = 0;
};

// exp(j phase) at each position.
void phasors(const Phase& phase, const float* positions, size_t columns, Complex* out);

// out = values turns, or values conj(turns) with `back`. `count` is whole rows.
void rotate(const Complex* values, const Complex* turns, bool back, size_t count, Complex* out);

// What one row says of a phase: the log-likelihood, and its derivatives.
struct Evidence {
    float count = 0;
    float normalized_evm = 0;  // p |z - nearest point|^2
    Complex correlation;       // p z conj(x)
    float information = 0;     // minus the second derivative by the common phase
    float slope_score = 0;     // p position Im(z conj(x))
    float moment = 0;          // p position |x|^2
    float slope_energy = 0;    // p position^2 |x|^2
    float energy = 0;          // p |x|^2
    Complex known_correlation;
};

Evidence weigh(const Slicer& slicer, const Outputs& row, const float* positions,
               const Phase& phase);

// A phase and its change each row.
struct Motion {
    Phase phase;
    Phase rate;
    double rate_deviation = 0;   // how far rate.common may be from the truth
    double drift_deviation = 0;  // and rate.slope
    double phase_noise = 0;      // the variance that the common phase gains each row
};

// Follows the phase outwards from row `start`, where it is about `guess`, then smooths it over all
// rows. The phase noise is chosen by likelihood, unless it is `fixed`. Returns the mean motion.
Motion follow(const Slicer& slicer, float spacing, const Outputs& outputs, size_t rows,
              const float* positions, size_t start, const Motion& guess, bool fixed, Phase* track);

}  // namespace gr::jpdf::ofdm
