#include "vectors.h"

#include <gnuradio/jpdf/equalizer/filter_design.h>
#include <gnuradio/jpdf/equalizer/levels.h>
#include <gnuradio/jpdf/sync/offset_search.h>

using namespace gr::jpdf;

namespace {

using Unlocked = py::gil_scoped_release;

Prefilters make_prefilters(const Input<Complex>& values, std::vector<float> scales, float noise) {
    require_shape(values, {any_size, any_size}, "values");
    const size_t length = values.shape(1);
    if (values.size() == 0 || (noise > 0 && scales.size() != length)) {
        throw std::invalid_argument("the prefilters are empty, or their scales do not fit them");
    }
    return {aligned(values), length, std::move(scales), noise};
}

std::unique_ptr<Covariance> make_covariance(const Output<Complex>& rows, size_t window,
                                            const std::optional<Input<bool>>& used, float memory,
                                            const Prefilters* given, const Covariance* earlier,
                                            size_t fresh) {
    require_shape(rows, {any_size, any_size}, "rows");
    const size_t count = rows.shape(0), antennas = rows.shape(1), length = count + 1 - window;
    const Prefilters prefilters = given != nullptr ? *given : Prefilters();
    if (window == 0 || window > count || antennas == 0 || !(memory >= 1) ||
        (prefilters.are_beams() && prefilters.length != antennas)) {
        throw std::invalid_argument("the rows, the window, the memory and the beams do not agree");
    }
    if (used) require_shape(*used, {length}, "used");
    if (earlier != nullptr &&
        (given != nullptr || earlier->taps() != window * antennas ||
         (length != fresh && length - earlier->length() != fresh) || fresh > length)) {
        throw std::invalid_argument("the rows do not continue the earlier ones");
    }
    const Unlocked unlocked;
    return std::make_unique<Covariance>(Covariance::Rows{rows.data(), antennas, window, length},
                                        used ? used->data() : nullptr, memory, prefilters, earlier,
                                        fresh);
}

Regression make_regression(Covariance& covariance, const Input<Complex>& targets, float variance,
                           const std::optional<Input<Complex>>& prior, size_t spent) {
    return {covariance,
            {aligned(targets, covariance.length()), variance,
             prior ? aligned(*prior, covariance.size()) : AlignedVector(), spent}};
}

Output<Complex> reduce(const Covariance& it, const Input<Complex>& correlation) {
    AlignedVector reduced(it.taps());
    it.prefilters().reduce(aligned(correlation, it.size()).data(), it.size(), reduced.data());
    return to_array(reduced);
}

Output<Complex> expand(const Covariance& it, const Input<Complex>& taps) {
    AlignedVector weights(it.size());
    it.prefilters().add_expanded(aligned(taps, it.taps()).data(), it.size(), weights.data());
    return to_array(weights);
}

void bind_covariance(py::module_& module) {
    using Values = const Input<Complex>&;
    py::class_<Prefilters>(module, "Prefilters")
        .def(py::init(&make_prefilters), py::arg("values"), py::arg("scales") = py::tuple(),
             py::arg("noise") = 0)
        .def_readonly("length", &Prefilters::length)
        .def_readonly("noise", &Prefilters::noise)
        .def_property_readonly("branches", &Prefilters::branches);
    py::class_<Covariance>(module, "Covariance")
        .def(py::init(&make_covariance), py::keep_alive<1, 2>(), py::arg("rows").noconvert(),
             py::arg("window"), py::arg("used") = py::none(), py::arg("memory") = INFINITY,
             py::arg("prefilters") = py::none(), py::arg("earlier") = py::none(),
             py::arg("fresh") = 0)
        .def_property_readonly("length", &Covariance::length)
        .def_property_readonly("size", &Covariance::size)
        .def_property_readonly("count", &Covariance::count)
        .def_property_readonly("energy", &Covariance::energy)
        .def_property_readonly("shares", [](const Covariance& it) { return to_array(it.shares()); })
        .def_property_readonly("powers", [](const Covariance& it) { return to_array(it.powers()); })
        .def_property_readonly("taps", &Covariance::taps)
        .def_property_readonly("gram",
                               [](const Covariance& it) {
                                   return to_array(it.gram()).reshape({it.taps(), it.taps()});
                               })
        .def("reduce", &reduce)
        .def("expand", &expand)
        .def("solve",
             [](Covariance& it, float loading, Values correlation) {
                 return to_array(it.solve(loading, aligned(correlation, it.taps())));
             })
        .def("filter",
             [](const Covariance& it, Values weights) {
                 return to_array(it.filter_samples(aligned(weights, it.size())));
             })
        .def("correlate",
             [](const Covariance& it, Values values) {
                 return to_array(it.correlate_samples(aligned(values, it.length())));
             })
        .def("find_offset",
             [](Covariance& it, float loading, Values targets, size_t block, double widest) {
                 if (block == 0 || !(widest < 4))
                     throw std::invalid_argument("the search is not valid");
                 const OffsetPeak peak =
                     find_offset(it, loading, aligned(targets, it.length()), block, widest);
                 return py::make_tuple(peak.frequency, peak.variance, peak.evidence);
             });
}

void bind_fits(py::module_& module) {
    py::class_<Fit>(module, "Fit")
        .def_readonly("loading", &Fit::loading)
        .def_readonly("gain", &Fit::gain)
        .def_readonly("error", &Fit::error)
        .def_readonly("leverage", &Fit::leverage)
        .def_property_readonly("weights", [](const Fit& it) { return to_array(it.weights); })
        .def_property_readonly("held_out", [](const Fit& it) { return to_array(it.held_out); });
    py::class_<Regression>(module, "Regression")
        .def(py::init(&make_regression), py::keep_alive<1, 2>(), py::arg("covariance"),
             py::arg("targets"), py::arg("variance") = 0, py::arg("prior") = py::none(),
             py::arg("spent") = 0)
        .def("fit", &Regression::fit, py::call_guard<Unlocked>())
        .def("design",
             [](const Regression& it, const Fit& fit, const Input<Complex>& derotations,
                bool is_real, float harmless) -> py::object {
                 const size_t length = it.covariance().length();
                 if (fit.outputs.size() != length || fit.weights.size() != it.covariance().size()) {
                     throw std::invalid_argument("the fit is another regression's");
                 }
                 const auto found =
                     design_filter(it, fit, aligned(derotations, length), is_real, harmless);
                 if (!found) return py::none();
                 return py::make_tuple(to_array(found->weights), to_array(found->slope),
                                       found->bias, found->quadrature, to_array(found->symbols),
                                       found->error, found->memory);
             });
}

Output<Complex> dc_offset(const Input<Complex>& rows) {
    require_shape(rows, {any_size, any_size}, "rows");
    return to_array(find_dc_offset(rows.data(), rows.shape(0), rows.shape(1)));
}

void clean(const Input<Complex>& from, Output<Complex>& to) {
    if (from.size() != to.size()) throw std::invalid_argument("the arrays differ in size");
    copy_clean(from.data(), to.mutable_data(), from.size());
}

}  // namespace

PYBIND11_MODULE(fitting, module) {
    bind_covariance(module);
    bind_fits(module);
    module.def("dc_offset", &dc_offset);
    module.def("copy_clean", &clean, py::arg("source"), py::arg("to").noconvert());
}
