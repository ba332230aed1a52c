// SPDX-License-Identifier: GPL-3.0-or-later
// Binds the carrier smoother.
#include "parts.h"
#include "sync/carrier_smoother.h"

using namespace gr::jpdf;

namespace {

Output<float> track(const CarrierSmoother& smoother, const Input<Complex>& outputs,
                    const Input<Complex>& known, float phase, float frequency, float settled) {
    const size_t count = same_length(outputs, {&known});
    Output<float> phases(outputs.size());
    float* to = phases.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        smoother.track(outputs.data(), known.data(), count, {phase, frequency}, settled, to);
    }
    return phases;
}

void smooth(const CarrierSmoother& smoother, const Input<Complex>& outputs,
            const Input<Complex>& remodulated, Output<float>& phases) {
    const size_t count = same_length(outputs, {&remodulated, &phases});
    float* to = phases.mutable_data();
    const py::gil_scoped_release unlocked;
    smoother.smooth(outputs.data(), remodulated.data(), count, to);
}

float jump(const Input<float>& phases, const std::vector<size_t>& scales) {
    float largest = 0;
    for (const size_t scale : scales) {
        largest = std::max(largest, largest_jump(phases.data(), phases.size(),
                                                 std::min<size_t>(scale, phases.size())));
    }
    return largest;
}

}  // namespace

void bind_carrier_smoother(py::module_& module) {
    const py::arg given, written = py::arg().noconvert();
    py::class_<CarrierSmoother>(module, "CarrierSmoother")
        .def(py::init<std::vector<Complex>, std::vector<float>, float, std::vector<PhaseNoise>>())
        .def("track", &track)
        .def("smooth", &smooth, given, given, written);
    module.def("largest_jump", &jump);
}
