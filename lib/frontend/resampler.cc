#include <gnuradio/jpdf/frontend/resampler.h>

#include <algorithm>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "frontend/resampler.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "math/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

// Whole vectors of antennas are read and written. What spills over is overwritten by the next row.
HWY_INLINE void interpolate_row(const Complex* rows, size_t antennas, const Complex* taps,
                                size_t length, Complex* out) {
    for (size_t antenna = 0; antenna < antennas; antenna += width()) {
        Vector by_real = splat(0), by_imag = splat(0);
        for (size_t k = 0; k < length; ++k) {
            const Vector samples = load(rows + k * antennas + antenna);
            by_real = hn::MulAdd(splat(taps[k].real()), samples, by_real);
            by_imag = hn::MulAdd(splat(taps[k].imag()), samples, by_imag);
        }
        store(by_real + times_j(by_imag), out + antenna);
    }
}

void resample(const Complex* rows, size_t antennas, const Polyphase& filter, uint64_t start,
              uint64_t step, size_t count, Complex* out) {
    const size_t last = (start + (count - 1) * step) >> time_bits, span = filter.taps * antennas;
    std::vector<Complex> padded(span + width()), spare(antennas + width());
    for (size_t i = 0; i < count; ++i) {
        const uint64_t time = start + i * step;
        const uint64_t phase = (static_cast<uint32_t>(time) * uint64_t{filter.phases}) >> time_bits;
        const Complex* from = rows + (time >> time_bits) * antennas;
        const Complex* taps = filter.table + phase * filter.taps;
        if (std::min(last - (time >> time_bits), count - 1 - i) * antennas >= width()) {
            interpolate_row(from, antennas, taps, filter.taps, out + i * antennas);
        } else {
            std::copy_n(from, span, padded.begin());
            interpolate_row(padded.data(), antennas, taps, filter.taps, spare.data());
            std::copy_n(spare.begin(), antennas, out + i * antennas);
        }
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
