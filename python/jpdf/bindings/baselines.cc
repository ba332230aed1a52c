// SPDX-License-Identifier: GPL-3.0-or-later
// The Python module for lib/baselines: the filters that the paper compares with, and the
// FilterRunner that drives any filter. baselines.pyi documents it.
#include "arrays.h"

#include "baselines/filter_runner.h"

#include <optional>

using namespace gr::jpdf;
using namespace gr::jpdf::adaptive;

namespace {

using OptionalArray = std::optional<Input<Complex>>;

// The array's values after a check of its shape, or null if Python gave None.
const Complex* data_or_null(const OptionalArray& array, std::initializer_list<size_t> shape,
                            const char* name) {
    if (!array) return nullptr;
    require_shape(*array, shape, name);
    return array->data();
}

// `rows` is either a stream, (length + window - 1, antennas), or separate windows, (length, window,
// antennas).
void run(FilterRunner& runner, const Input<Complex>& rows, const OptionalArray& known,
         const OptionalArray& signatures, const OptionalArray& oracle, bool adapts_on_decisions,
         Output<Complex>& symbols, Output<int32_t>& indices) {
    const auto length = static_cast<size_t>(symbols.size());
    const size_t window = runner.size() / runner.antennas();
    const bool is_separate = rows.ndim() == 3;
    if (is_separate) {
        require_shape(rows, {length, window, runner.antennas()}, "rows");
    } else {
        require_shape(rows, {length + window - 1, runner.antennas()}, "rows");
    }
    require_shape(indices, {length}, "indices");
    const RunnerInput input{length,
                            rows.data(),
                            is_separate ? runner.size() : runner.antennas(),
                            data_or_null(known, {length}, "known"),
                            data_or_null(signatures, {length, runner.size()}, "signatures"),
                            data_or_null(oracle, {length}, "oracle"),
                            adapts_on_decisions};
    Complex* symbols_out = symbols.mutable_data();
    int32_t* indices_out = indices.mutable_data();
    const py::gil_scoped_release unlocked;
    runner.run(input, symbols_out, indices_out);
}

}  // namespace

PYBIND11_MODULE(baselines, module) {
    py::module_::import("gnuradio.jpdf.bindings.mser_jpdf");  // which defines SymbolFilter
    using Points = std::vector<Complex>;
    py::enum_<Normalisation>(module, "Normalisation")
        .value("none", Normalisation::none)
        .value("mean_energy", Normalisation::mean_energy)
        .value("each_window", Normalisation::each_window);
    py::enum_<Basis>(module, "Basis")
        .value("krylov", Basis::krylov)
        .value("eigenvectors", Basis::eigenvectors);
    module.def("matched", &make_matched);
    module.def("lms", &make_lms);
    module.def("rls", &make_rls);
    module.def("mser", &make_mser);
    module.def("jio", &make_jio);
    module.def("subspace", &make_subspace);

    py::class_<FilterRunner>(module, "FilterRunner")
        .def(
            py::init([](std::shared_ptr<SymbolFilter> filter, const Points& points, size_t antennas,
                        const Points& signature, float training_energy, float input_gain) {
                return FilterRunner(std::move(filter), Alphabet(points), antennas, signature,
                                    training_energy, input_gain);
            }))
        .def("run", &run, py::arg("rows"), py::arg("known"), py::arg("signatures"),
             py::arg("oracle"), py::arg("adapts_on_decisions"), py::arg("symbols").noconvert(),
             py::arg("indices").noconvert())
        .def("set_carrier",
             [](FilterRunner& runner, double frequency, std::optional<double> variance) {
                 runner.monitor().set_carrier(frequency, variance);
             })
        .def_property_readonly(
            "locked", [](FilterRunner& runner) { return runner.monitor().lock().locked(); })
        .def_property_readonly("relative_mse",
                               [](FilterRunner& runner) {
                                   const OutputMonitor& monitor = runner.monitor();
                                   return monitor.lock().error() / monitor.alphabet().energy();
                               })
        .def_property_readonly("frequency",
                               [](FilterRunner& runner) { return runner.monitor().frequency(); })
        .def("weights", &FilterRunner::weights)
        .def("choices", &FilterRunner::choices);
}
