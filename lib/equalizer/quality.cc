#include <gnuradio/jpdf/equalizer/quality.h>

#include <algorithm>

namespace gr::jpdf {
namespace {

float sum_of(const float* values, size_t count) {
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t n = 0; n < count; ++n) sum += values[n];
    return sum;
}

float highest(const float* values, size_t count) {
    float most = 0;
#pragma omp simd reduction(max : most)
    for (size_t n = 0; n < count; ++n) most = std::max(most, values[n]);
    return most;
}

}  // namespace

std::vector<float> sliding_means(const float* values, size_t count, size_t window, size_t step) {
    window = std::min(window, count);
    std::vector<float> means;
    means.reserve(count / step + 1);
    double sum = sum_of(values, window);
    for (size_t start = 0; count > 0;) {
        means.push_back(static_cast<float>(sum / static_cast<double>(window)));
        const size_t shift = std::min(step, count - window - start);
        if (shift == 0) break;
        sum += sum_of(values + start + window, shift) - sum_of(values + start, shift);
        start += shift;
    }
    return means;
}

Quality quality_of(const float* errors, const float* misfits, const float* variances,
                   const Complex* known, size_t count, size_t window, size_t step) {
    if (count == 0) return {};
    const auto* parts = reinterpret_cast<const float*>(known);
    float payload = 0, payload_error = 0;
#pragma omp simd reduction(+ : payload, payload_error)
    for (size_t n = 0; n < count; ++n) {
        const float is_payload = parts[2 * n] == parts[2 * n] ? 0.F : 1.F;
        payload += is_payload;
        payload_error += is_payload * errors[n];
    }
    const std::vector<float> local = sliding_means(misfits, count, window, step);
    return {sum_of(misfits, count) / static_cast<float>(count),
            highest(local.data(), local.size()),
            highest(misfits, count),
            sum_of(errors, count),
            payload_error,
            sum_of(variances, count),
            static_cast<size_t>(payload)};
}

KnownErrors known_errors(const float* errors, const Complex* known, size_t count, size_t window) {
    std::vector<size_t> places;
    std::vector<float> misses;
    for (size_t n = 0; n < count; ++n) {
        if (!is_known(known[n]) || known[n] == Complex(0)) continue;
        places.push_back(n);
        misses.push_back(errors[n]);
    }
    if (places.empty()) return {};
    const std::vector<float> local = sliding_means(misses.data(), misses.size(), window, 1);
    return {places.size(), sum_of(misses.data(), misses.size()) / static_cast<float>(misses.size()),
            highest(local.data(), local.size()), places[local.size() - 1]};
}

}  // namespace gr::jpdf
