// SPDX-License-Identifier: GPL-3.0-or-later
// The Python module gnuradio.jpdf.bindings.testing.
//
// The receivers call these kernels only from C++. They are bound here so that tests/kernels can
// compare each with its equation in NumPy. The kernels' headers describe the arguments. There
// are few source files because every file that includes pybind11 is slow to compile.
#include "arrays.h"
#include "mser_jpdf_step.h"
#include "windows.h"

#include "burst/regularized_fit.h"
#include "dsp/demodulator.h"
#include "math/cholesky.h"
#include "sync/carrier_smoother.h"

using namespace gr::jpdf;

namespace {

// lib/math: what can be computed from a Cholesky factor. The class is bound in the module `math`.

Output<Complex> cholesky_solve(const Cholesky& factor, const Input<Complex>& correlation) {
    require_shape(correlation, {factor.size()}, "correlation");
    Output<Complex> weights(correlation.size());
    factor.solve(correlation.data(), weights.mutable_data());
    return weights;
}

Output<Complex> cholesky_whiten(const Cholesky& factor, const Input<Complex>& streams) {
    require_shape(streams, {factor.size(), any_size}, "streams");
    Output<Complex> whitened({streams.shape(0), streams.shape(1)});
    factor.whiten(streams.data(), streams.shape(1), whitened.mutable_data());
    return whitened;
}

Output<float> cholesky_inverse_diagonal(const Cholesky& factor) {
    Output<float> variances(static_cast<py::ssize_t>(factor.size()));
    factor.inverse_diagonal(variances.mutable_data());
    return variances;
}

// lib/dsp: the demodulator. The results are written into the last six arrays.

void demodulate_into(const Alphabet& alphabet, const Input<Complex>& outputs,
                     const Input<float>& phases, const Input<Complex>& known,
                     size_t noise_groups_per_side, Output<Complex>& symbols,
                     Output<int32_t>& indices, Output<Complex>& remodulated,
                     Output<float>& variances, Output<float>& errors,
                     Output<float>& boundary_ratios) {
    const size_t count = same_length(outputs, {&phases, &known, &symbols, &indices, &remodulated,
                                               &variances, &errors, &boundary_ratios});
    const Demodulated results{symbols.mutable_data(),     indices.mutable_data(),
                              remodulated.mutable_data(), variances.mutable_data(),
                              errors.mutable_data(),      boundary_ratios.mutable_data()};
    demodulate(alphabet, outputs.data(), phases.data(), known.data(), count, noise_groups_per_side,
               results);
}

// lib/sync: the carrier smoother. Phases are in cycles, and frequencies in cycles per symbol.

Output<float> track_carrier(const CarrierSmoother& smoother, const Input<Complex>& outputs,
                            const Input<Complex>& known, float phase, float frequency,
                            float settled_symbols) {
    const size_t count = same_length(outputs, {&known});
    Output<float> phases(outputs.size());
    smoother.track(outputs.data(), known.data(), count, {phase, frequency}, settled_symbols,
                   phases.mutable_data());
    return phases;
}

void smooth_in_place(const CarrierSmoother& smoother, const Input<Complex>& outputs,
                     const Input<Complex>& remodulated, Output<float>& phases) {
    const size_t count = same_length(outputs, {&remodulated, &phases});
    smoother.smooth(outputs.data(), remodulated.data(), count, phases.mutable_data());
}

float jump_over_scales(const Input<float>& phases, const std::vector<size_t>& scales) {
    float largest = 0;
    for (const size_t scale : scales) {
        largest = std::max(largest, largest_jump(phases.data(), phases.size(),
                                                 std::min<size_t>(scale, phases.size())));
    }
    return largest;
}

// lib/burst: the regularised least-squares filter. In the Gram matrix and in the taps, the last
// entry stands for the target symbols.

std::unique_ptr<RegularizedFit> fit_filter(const Input<Complex>& gram, const Input<float>& powers,
                                           float rows, float decision_variance, float noise,
                                           const std::array<float, 3>& limits) {
    const auto size = static_cast<size_t>(powers.size());
    require_shape(gram, {size, size}, "gram");
    require(size > 0, "the target is missing");
    return std::make_unique<RegularizedFit>(
        RegularizedFit::Statistics{gram.data(), size - 1, rows, decision_variance}, powers.data(),
        noise, RegularizedFit::Limits{limits[0], limits[1], limits[2]});
}

void apply_filter(const RegularizedFit& filter, const Input<Complex>& streams,
                  const Input<Tap>& taps, size_t start, bool were_fitted,
                  Output<Complex>& outputs) {
    require_shape(taps, {filter.size() + 1}, "taps");
    const Windows windows = windows_of(streams, taps, start, start + outputs.size());
    filter.apply(windows, outputs.size(), were_fitted, outputs.mutable_data());
}

float filter_drift(const RegularizedFit& filter, const Input<Complex>& streams,
                   const Input<Tap>& taps, size_t start, size_t stop, size_t parts) {
    require_shape(taps, {filter.size() + 1}, "taps");
    return filter.drift(windows_of(streams, taps, start, stop), stop - start, parts);
}

Output<float> weight_powers(const RegularizedFit& filter) {
    Output<float> powers(static_cast<py::ssize_t>(filter.size()));
    filter.evidence(powers.mutable_data());
    return powers;
}

}  // namespace

PYBIND11_MODULE(testing, module) {
    // An array that is written must not be converted, or a temporary copy would get the result.
    const py::arg input, written = py::arg().noconvert();

    module.def("cholesky_solve", &cholesky_solve);
    module.def("cholesky_whiten", &cholesky_whiten);
    module.def("cholesky_inverse_diagonal", &cholesky_inverse_diagonal);

    module.def("demodulate", &demodulate_into, input, input, input, input, input, written, written,
               written, written, written, written);

    py::class_<CarrierSmoother>(module, "CarrierSmoother")
        .def(py::init<std::vector<Complex>, std::vector<float>, float, std::vector<PhaseNoise>>())
        .def("track", &track_carrier)
        .def("smooth", &smooth_in_place, input, input, written);
    module.def("largest_jump", &jump_over_scales);

    py::class_<RegularizedFit>(module, "RegularizedFit")
        .def(py::init(&fit_filter))
        .def_property_readonly("leverage", &RegularizedFit::leverage)
        .def("apply", &apply_filter, input, input, input, input, written)
        .def("evidence", &weight_powers)
        .def("drift", &filter_drift);

    bind_mser_jpdf_step(module);
}
