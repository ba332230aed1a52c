// SPDX-License-Identifier: GPL-3.0-or-later
// Vector kernels that sum and average the demodulator's results.
#include "burst/quality.h"

#include <algorithm>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "burst/quality.cc"
#include <hwy/foreach_target.h>

#include "math/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

HWY_INLINE float sum_of(const float* values, size_t count) {
    float sum = 0;
    size_t n = count / 8 * 8;
    if (n > 0) sum = sum_of_eights(values, n);
    for (; n < count; ++n) sum += values[n];
    return sum;
}

std::vector<float> sliding_means(const float* values, size_t count, size_t window, size_t step) {
    if (count == 0) return {};
    window = std::min(window, count);
    const size_t last = count - window;
    std::vector<float> means((last + step - 1) / step + 1);
    const float scale = 1 / static_cast<float>(window);
    for (size_t k = 0; k < means.size(); ++k)
        means[k] = sum_of(values + std::min(k * step, last), window) * scale;
    return means;
}

Quality quality_of(const float* errors, const float* boundary_ratios, const float* variances,
                   const Complex* known, size_t count, size_t window, size_t step) {
    if (count == 0) return {};
    Tail error_at(errors, count), boundary_ratio_at(boundary_ratios, count),
        variance_at(variances, count);
    Tail known_at(known, count);
    Vector error = splat(0), boundary_ratio = error, peak = error, variance = error;
    Vector payload = error, payload_error = error;
    for (size_t n = 0; n < count; n += lanes) {
        const Vector known_real = load_pack(known_at.at(n)).real;
        error = error + load(error_at.at(n));
        boundary_ratio = boundary_ratio + load(boundary_ratio_at.at(n));
        peak = hn::Max(peak, load(boundary_ratio_at.at(n)));
        variance = variance + load(variance_at.at(n));
        // Only NaN differs from itself, so these two sums take in the payload alone.
        payload = payload + hn::IfThenZeroElse(known_real == known_real, splat(1));
        payload_error =
            payload_error + hn::IfThenZeroElse(known_real == known_real, load(error_at.at(n)));
    }
    const std::vector<float> local = sliding_means(boundary_ratios, count, window, step);
    return {total(boundary_ratio) / static_cast<float>(count),
            *std::max_element(local.begin(), local.end()),
            hn::GetLane(hn::MaxOfLanes(Floats(), peak)),
            total(error),
            total(payload_error),
            total(variance),
            static_cast<size_t>(total(payload))};
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(sliding_means);
HWY_EXPORT(quality_of);

std::vector<float> sliding_means(const float* values, size_t count, size_t window, size_t step) {
    return HWY_DYNAMIC_DISPATCH(sliding_means)(values, count, window, step);
}

Quality quality_of(const float* errors, const float* boundary_ratios, const float* variances,
                   const Complex* known, size_t count, size_t window, size_t step) {
    return HWY_DYNAMIC_DISPATCH(quality_of)(errors, boundary_ratios, variances, known, count,
                                            window, step);
}

KnownErrors known_errors_of(const float* errors, const Complex* known, size_t count,
                            size_t window) {
    std::vector<size_t> positions;
    std::vector<float> known_errors;
    positions.reserve(count);
    known_errors.reserve(count);
    for (size_t n = 0; n < count; ++n) {
        if (!is_known(known[n]) || known[n] == Complex(0)) continue;
        positions.push_back(n);
        known_errors.push_back(errors[n]);
    }
    if (positions.empty()) return {};
    const std::vector<float> local =
        sliding_means(known_errors.data(), known_errors.size(), window, 1);
    return {positions.size(),
            std::reduce(known_errors.begin(), known_errors.end()) /
                static_cast<float>(known_errors.size()),
            *std::max_element(local.begin(), local.end()), positions[local.size() - 1]};
}

}  // namespace gr::jpdf
#endif
