// SPDX-License-Identifier: GPL-3.0-or-later
// The iterative radix-2 Cooley-Tukey FFT, with decimation in time.
#include "ofdm/fft.h"

#include <algorithm>

namespace gr::jpdf::ofdm {

template <typename Real>
Fft<Real>::Fft(size_t size) : twiddles_(size / 2) {
    const auto step = std::polar(1.0, -2 * M_PI / static_cast<double>(size));
    std::complex<double> phasor = 1;
    for (Value& twiddle : twiddles_) {
        twiddle = Value(phasor);
        phasor *= step;
    }
}

template <typename Real>
void Fft<Real>::transform(Value* values, size_t batch, Real sign) const {
    const size_t size = 2 * twiddles_.size();
    // Put the input into bit-reversed order.
    for (size_t i = 1, reversed = 0; i < size; ++i) {
        size_t bit = size / 2;
        for (; reversed & bit; bit /= 2) reversed ^= bit;
        reversed ^= bit;
        Value* row = values + i * batch;
        if (i < reversed) std::swap_ranges(row, row + batch, values + reversed * batch);
    }
    // The butterflies: (low, high) = (low + twiddle high, low - twiddle high).
    for (size_t half = 1, stride = size / 2; half < size; half *= 2, stride /= 2) {
        for (size_t first = 0; first < size; first += 2 * half) {
            for (size_t k = 0; k < half; ++k) {
                const Value twiddle(twiddles_[k * stride].real(),
                                    sign * twiddles_[k * stride].imag());
                Value* low = values + (first + k) * batch;
                Value* high = low + half * batch;
#pragma omp simd
                for (size_t i = 0; i < batch; ++i) {
                    const Value product = twiddle * high[i];
                    high[i] = low[i] - product;
                    low[i] += product;
                }
            }
        }
    }
}

template class Fft<float>;
template class Fft<double>;

}  // namespace gr::jpdf::ofdm
