// SPDX-License-Identifier: GPL-3.0-or-later
// Summary statistics of the demodulator's results, by which the receiver judges its decisions.
//
// `Demodulated`, in dsp/demodulator.h, defines the errors, boundary ratios and variances. In
// `known`, NaN marks the payload.
#pragma once

#include "math/types.h"

#include <vector>

namespace gr::jpdf {

// The moving average over `window` values, taken every `step` values. The last window is moved
// back so that it ends at the last value.
std::vector<float> sliding_means(const float* values, size_t count, size_t window, size_t step);

// The quality of a run of decisions.
struct Quality {
    float boundary_ratio = 0;        // the mean over the run
    float local_boundary_ratio = 0;  // the highest value of the moving average
    float peak_boundary_ratio = 0;   // the highest of any one symbol
    float error_sum = 0;             // of the squared errors of all the symbols
    float payload_error_sum = 0;     // of the squared errors of the payload
    float variance_sum = 0;          // of the soft decisions' variances
    size_t payload_count = 0;        // the number of symbols that are not known
};

// `window` and `step` are those of the moving average.
Quality quality_of(const float* errors, const float* boundary_ratios, const float* variances,
                   const Complex* known, size_t count, size_t window, size_t step);

// The squared errors of the known symbols. Known zeros, where a user is silent, are left out.
struct KnownErrors {
    size_t count = 0;
    float mean = 0;
    float worst_window = 0;        // the highest mean over `window` consecutive known symbols
    size_t last_window_start = 0;  // the index of the symbol at which the last such window starts
};

KnownErrors known_errors_of(const float* errors, const Complex* known, size_t count, size_t window);

}  // namespace gr::jpdf
