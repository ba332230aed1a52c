#pragma once

#include <gnuradio/jpdf/math/types.h>

namespace gr::jpdf {

// The means over a window that slides by `step`. The last one ends with the values.
void sliding_means(const float* values, size_t count, size_t window, size_t step, float* means);

}  // namespace gr::jpdf
