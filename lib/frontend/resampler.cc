#include <gnuradio/jpdf/frontend/resampler.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "frontend/resampler.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "math/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

HWY_INLINE void interpolate(const Complex* rows, size_t antennas, const float* taps, size_t length,
                            Complex* out) {
    size_t antenna = 0;
    for (; antenna + width() <= antennas; antenna += width()) {
        Vector sum = splat(0);
        for (size_t k = 0; k < length; ++k) {
            sum = hn::MulAdd(splat(taps[k]), load(rows + k * antennas + antenna), sum);
        }
        store(sum, out + antenna);
    }
    for (; antenna < antennas; ++antenna) {
        Complex sum = 0;
        for (size_t k = 0; k < length; ++k) sum += taps[k] * rows[k * antennas + antenna];
        out[antenna] = sum;
    }
}

void resample(const Complex* rows, size_t antennas, const Polyphase& filter, uint64_t start,
              uint64_t step, size_t count, Complex* out) {
    for (size_t i = 0; i < count; ++i) {
        const uint64_t time = start + i * step;
        const uint64_t phase = (static_cast<uint32_t>(time) * uint64_t{filter.phases}) >> time_bits;
        interpolate(rows + (time >> time_bits) * antennas, antennas,
                    filter.table + phase * filter.taps, filter.taps, out + i * antennas);
    }
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(resample);

void resample(const Complex* rows, size_t antennas, const Polyphase& filter, uint64_t start,
              uint64_t step, size_t count, Complex* out) {
    HWY_DYNAMIC_DISPATCH(resample)(rows, antennas, filter, start, step, count, out);
}

}  // namespace gr::jpdf
#endif
