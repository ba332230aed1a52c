// SPDX-License-Identifier: GPL-3.0-or-later
// A small FFT for the amplifier model and the frequency smoother. Their transforms are short and
// lie inside other kernels, where a call out to SciPy would take longer than the transform.
#pragma once

#include "math/types.h"

#include <vector>

namespace gr::jpdf::ofdm {

// Radix-2 transforms along the first axis of a (size, batch) array, in place and unscaled.
template <typename Real>
class Fft {
public:
    using Value = std::complex<Real>;

    // `size` is a power of two.
    explicit Fft(size_t size);

    void forward(Value* values, size_t batch = 1) const { transform(values, batch, 1); }
    void inverse(Value* values, size_t batch = 1) const { transform(values, batch, -1); }

private:
    void transform(Value* values, size_t batch, Real sign) const;

    std::vector<Value> twiddles_;
};

}  // namespace gr::jpdf::ofdm
