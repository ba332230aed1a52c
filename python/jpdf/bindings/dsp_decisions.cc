// SPDX-License-Identifier: GPL-3.0-or-later
// Binds the constellation, `Alphabet`, into the module `dsp`: hard and soft decisions, and measures
// of how well a filter's outputs fit the points. dsp.pyi documents each call.
#include "parts.h"
#include "dsp/demodulator.h"

using namespace gr::jpdf;

namespace {

Output<int32_t> nearest(const Alphabet& alphabet, const Input<Complex>& symbols) {
    Output<int32_t> indices(
        std::vector<py::ssize_t>(symbols.shape(), symbols.shape() + symbols.ndim()));
    const Complex* from = symbols.data();
    int32_t* to = indices.mutable_data();
    const py::ssize_t count = symbols.size();
    {
        const py::gil_scoped_release unlocked;
        for (py::ssize_t i = 0; i < count; ++i) to[i] = alphabet.slicer().nearest(from[i]);
    }
    return indices;
}

py::tuple risks(const Alphabet& alphabet, const Input<Complex>& symbols, const Input<Complex>& sent,
                float kernel_width) {
    require_shape(symbols, {any_size}, "symbols");
    const size_t count = symbols.size();
    require_shape(sent, {count}, "sent");
    Output<float> costs(symbols.size());
    Output<Complex> descents(symbols.size());
    float* cost = costs.mutable_data();
    Complex* descent = descents.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        for (size_t i = 0; i < count; ++i) {
            const int32_t index = alphabet.slicer().nearest(sent.data()[i]);
            const Alphabet::Risk risk = alphabet.risk(symbols.data()[i], index, kernel_width);
            cost[i] = risk.cost;
            descent[i] = risk.descent;
        }
    }
    return py::make_tuple(costs, descents);
}

py::tuple posterior_moments(const Alphabet& alphabet, const Input<Complex>& symbols, float noise) {
    Output<Complex> means(symbols.size());
    Output<float> variances(symbols.size());
    soft_decisions(alphabet, symbols.data(), symbols.size(), noise, means.mutable_data(),
                   variances.mutable_data());
    return py::make_tuple(means, variances);
}

double mean_normalized_evm(const Alphabet& alphabet, const Input<Complex>& symbols,
                           const std::optional<Input<Complex>>& sent) {
    if (sent) require_shape(*sent, {static_cast<size_t>(symbols.size())}, "sent");
    return alphabet.mean_normalized_evm(symbols.data(), sent ? sent->data() : nullptr,
                                        symbols.size());
}

// Returns the normalized EVM, and the mean squared error from the nearest points. The first symbols
// may date from before a fault and hide it, so the normalized EVM of the last quarter of the
// symbols is returned if it is worse than that of them all.
py::tuple evm_and_mse(const Alphabet& alphabet, const Input<Complex>& symbols) {
    const Complex* all = symbols.data();
    const size_t count = symbols.size(), last_quarter = 3 * count / 4;
    float squared_errors = 0;
    for (size_t i = 0; i < count; ++i)
        squared_errors += alphabet.squared(all[i] - alphabet.slicer().decide(all[i]));
    return py::make_tuple(
        std::max(alphabet.mean_normalized_evm(all, nullptr, count),
                 alphabet.mean_normalized_evm(all + last_quarter, nullptr, count - last_quarter)),
        squared_errors / static_cast<float>(count));
}

Complex align(const Alphabet& alphabet, const Input<Complex>& outputs,
              const Input<float>& sample_weights, bool may_rotate) {
    require_shape(sample_weights, {static_cast<size_t>(outputs.size())}, "sample_weights");
    return alphabet.align(outputs.data(), sample_weights.data(), outputs.size(), may_rotate);
}

}  // namespace

void bind_decisions(py::module_& module) {
    py::class_<Alphabet>(module, "Alphabet")
        .def(py::init([](const Input<Complex>& points) { return Alphabet(vector_of(points)); }))
        .def_property_readonly("symmetry", &Alphabet::symmetry)
        .def_property_readonly("symmetry_angle", &Alphabet::symmetry_angle)
        .def("nearest", &nearest)
        .def("soft_decisions", &posterior_moments)
        .def("align", &align)
        .def("evm_and_mse", &evm_and_mse)
        .def("risks", &risks)
        .def("normalized_evm", &mean_normalized_evm, py::arg("symbols"),
             py::arg("sent") = py::none());
}
