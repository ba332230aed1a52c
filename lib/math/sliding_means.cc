#include <gnuradio/jpdf/math/sliding_means.h>

#include <algorithm>

namespace gr::jpdf {

void sliding_means(const float* values, size_t count, size_t window, size_t step, float* means) {
    for (size_t start = 0; start < count - window + step; start += step) {
        const float* first = values + std::min(start, count - window);
        float sum = 0;
#pragma omp simd reduction(+ : sum)
        for (size_t n = 0; n < window; ++n) sum += first[n];
        *means++ = sum / static_cast<float>(window);
    }
}

}  // namespace gr::jpdf
