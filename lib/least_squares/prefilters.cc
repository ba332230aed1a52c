// SPDX-License-Identifier: GPL-3.0-or-later
// The maps between full-rank weights and the taps behind the prefilters.
#include "least_squares/prefilters.h"

#include <algorithm>

#include "math/matrix_ops.h"

namespace gr::jpdf {

size_t Prefilters::taps(size_t weights) const {
    return values.empty() ? weights : (weights + length - 1) / length * branches();
}

void Prefilters::reduce(const Complex* correlation, size_t size, Complex* reduced) const {
    if (values.empty()) std::copy_n(correlation, size, reduced);
    for (size_t at = 0; at < size && !values.empty(); at += length) {
        for (size_t b = 0; b < values.size(); b += length) {
            *reduced++ = adaptive::dot(&values[b], correlation + at, std::min(length, size - at));
        }
    }
}

void Prefilters::add_expanded(const Complex* taps, size_t size, Complex* weights) const {
    if (values.empty()) adaptive::accumulate(1, taps, weights, size);
    for (size_t at = 0; at < size && !values.empty(); at += length) {
        for (size_t b = 0; b < values.size(); b += length) {
            adaptive::accumulate(*taps++, &values[b], weights + at, std::min(length, size - at));
        }
    }
}

// weights += gain (correlation / scales^2 - its projection onto the beams)
void Prefilters::add_matched(const Complex* correlation, size_t size, float gain,
                             Complex* weights) const {
    AlignedVector inside(taps(size));
    reduce(correlation, size, inside.data());
    adaptive::multiply(-gain, inside.data(), inside.size());
    add_expanded(inside.data(), size, weights);
    for (size_t at = 0; at < size; at += length) {
        for (size_t k = 0; k < length; ++k) {
            weights[at + k] += gain / (scales[k] * scales[k]) * correlation[at + k];
        }
    }
}

}  // namespace gr::jpdf
