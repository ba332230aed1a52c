// SPDX-License-Identifier: GPL-3.0-or-later
// Binds the burst receiver's least-squares fit.
#include "parts.h"
#include "windows.h"
#include "burst/branch_filter.h"

using namespace gr::jpdf;

namespace {

std::unique_ptr<LeastSquares> fit(const Input<Complex>& gram, const Input<float>& powers,
                                  float rows, float doubt, float noise,
                                  const std::array<float, 3>& limits) {
    const auto size = static_cast<size_t>(powers.size());
    require_shape(gram, {size, size}, "gram");
    require(size > 0, "the target is missing");
    const py::gil_scoped_release unlocked;
    return std::make_unique<LeastSquares>(
        LeastSquares::Statistics{gram.data(), size - 1, rows, doubt}, powers.data(), noise,
        LeastSquares::Limits{limits[0], limits[1], limits[2]});
}

void apply_filter(const LeastSquares& filter, const Input<Complex>& streams, const Input<Tap>& taps,
                  size_t start, bool were_fitted, Output<Complex>& outputs) {
    require_shape(taps, {filter.size() + 1}, "taps");
    const Windows windows = windows_of(streams, taps, start, start + outputs.size());
    Complex* to = outputs.mutable_data();
    const py::gil_scoped_release unlocked;
    filter.apply(windows, outputs.size(), were_fitted, to);
}

float drift(const LeastSquares& filter, const Input<Complex>& streams, const Input<Tap>& taps,
            size_t start, size_t stop, size_t parts) {
    require_shape(taps, {filter.size() + 1}, "taps");
    const Windows windows = windows_of(streams, taps, start, stop);
    const py::gil_scoped_release unlocked;
    return filter.drift(windows, stop - start, parts);
}

Output<float> evidence(const LeastSquares& filter) {
    Output<float> powers(static_cast<py::ssize_t>(filter.size()));
    float* to = powers.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        filter.evidence(to);
    }
    return powers;
}

}  // namespace

void bind_burst_least_squares(py::module_& module) {
    const py::arg given, written = py::arg().noconvert();
    py::class_<LeastSquares>(module, "LeastSquares")
        .def(py::init(&fit))
        .def_property_readonly("leverage", &LeastSquares::leverage)
        .def("apply", &apply_filter, given, given, given, given, written)
        .def("evidence", &evidence)
        .def("drift", &drift);
}
