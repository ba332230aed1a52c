// SPDX-License-Identifier: GPL-3.0-or-later
// Summaries of a demodulator's results, from which a receiver judges them.
#pragma once

#include "math/types.h"

#include <vector>

namespace gr::jpdf {

// The means over a window that slides by `step`. The last one ends with the values.
std::vector<float> sliding_means(const float* values, size_t count, size_t window, size_t step);

struct Quality {
    float boundary_ratio = 0;        // the mean
    float local_boundary_ratio = 0;  // the highest mean over a window
    float peak_boundary_ratio = 0;   // of one symbol
    float error = 0;                 // summed, as are the next two
    float payload_error = 0;
    float variance = 0;
    size_t payload = 0;  // symbols that are not known
};

Quality quality_of(const float* errors, const float* boundary_ratios, const float* variances,
                   const Complex* known, size_t count, size_t window, size_t step);

// The errors of the known symbols other than zero.
struct KnownErrors {
    size_t count = 0;
    float mean = 0;
    float local = 0;         // the highest mean over `window` of them in a row
    size_t last_window = 0;  // the place at which the last such window starts
};

KnownErrors known_errors(const float* errors, const Complex* known, size_t count, size_t window);

}  // namespace gr::jpdf
