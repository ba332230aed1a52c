// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/types.h"

#include <vector>

namespace gr::jpdf::ofdm {

// Radix-2 transforms of the columns of a (size, batch) array, in place and unscaled. They are short
// and lie inside other kernels, where a call out to SciPy's would take longer than they do.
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
