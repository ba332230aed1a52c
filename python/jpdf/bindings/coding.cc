// SPDX-License-Identifier: GPL-3.0-or-later
// Binds lib/coding: the soft demapper and the Viterbi decoder. coding.pyi documents the arguments.

#include "arrays.h"

#include "coding/soft_bits.h"
#include "coding/viterbi.h"

#include <utility>

using namespace gr::jpdf;

namespace {

std::pair<Output<float>, double> demap(const Input<Complex>& symbols,
                                       const std::vector<Complex>& points, float noise_power) {
    require_shape(symbols, {any_size}, "symbols");
    size_t bits = 1;
    while (bits < max_bits && (size_t{1} << bits) < points.size()) ++bits;
    require((size_t{1} << bits) == points.size(),
            "the number of points must be a power of two, up to 256");
    const auto count = static_cast<size_t>(symbols.size());
    Output<float> ratios({count, bits});
    const Complex* from = symbols.data();
    float* to = ratios.mutable_data();
    double error = 0;
    {
        const py::gil_scoped_release unlocked;
        error = soft_bits(from, count, points, bits, noise_power, to);
    }
    return {ratios, error};
}

Output<uint8_t> viterbi(const Input<float>& ratios) {
    require_shape(ratios, {any_size, 2}, "ratios");
    const py::ssize_t count = ratios.shape(0);
    Output<uint8_t> bits(count);
    const float* from = ratios.data();
    uint8_t* to = bits.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        viterbi_decode(from, static_cast<size_t>(count), to);
    }
    return bits;
}

}  // namespace

PYBIND11_MODULE(coding, module) {
    module.def("demap", &demap);
    module.def("viterbi", &viterbi);
}
