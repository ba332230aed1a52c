#pragma once

#include <gnuradio/jpdf/types.h>

namespace gr::jpdf {

// Each row's share in a fit, from its power: 1 for most. An impulse counts as only a few of them.
void impulse_shares(const float* powers, size_t count, float* shares);

// About the power of each input in one row, from the Gram matrix of `rows` rows. Small differences
// between antennas are fading, and are evened out. Large ones are the front end's gain, and stay.
void even_powers(const Complex* gram, size_t size, float rows, float* powers);

}  // namespace gr::jpdf
