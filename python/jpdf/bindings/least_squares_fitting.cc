// SPDX-License-Identifier: GPL-3.0-or-later
// Binds the least-squares fits: Prefilters, Covariance, Regression and Fit. Every array's shape is
// checked here, so the kernels need not check it.
#include "parts.h"
#include "arrays.h"

#include "least_squares/filter_design.h"
#include "least_squares/offset_search.h"

using namespace gr::jpdf;

namespace {

using Unlocked = py::gil_scoped_release;

Prefilters make_prefilters(const Input<Complex>& values, std::vector<float> scales, float noise) {
    require_shape(values, {any_size, any_size}, "values");
    const size_t length = values.shape(1);
    require(values.size() > 0 && (!(noise > 0) || scales.size() == length),
            "the prefilters are empty, or their scales do not fit them");
    return {aligned(values), length, std::move(scales), noise};
}

std::unique_ptr<Covariance> make_covariance(const Output<Complex>& rows, size_t window,
                                            const std::optional<Input<bool>>& used, float memory,
                                            const Prefilters* given, const Covariance* earlier,
                                            size_t fresh) {
    require_shape(rows, {any_size, any_size}, "rows");
    const size_t count = rows.shape(0), antennas = rows.shape(1), length = count + 1 - window;
    const Prefilters prefilters = given != nullptr ? *given : Prefilters();
    require(window > 0 && window <= count && antennas > 0 && memory >= 1 &&
                (!prefilters.are_beams() || prefilters.length == antennas),
            "the rows, the window, the memory and the beams do not agree");
    if (used) require_shape(*used, {length}, "used");
    require(earlier == nullptr ||
                (given == nullptr && earlier->taps() == window * antennas && fresh <= length &&
                 (length == fresh || length - earlier->length() == fresh)),
            "the rows do not continue the earlier ones");
    const Unlocked unlocked;
    return std::make_unique<Covariance>(Covariance::Rows{rows.data(), antennas, window, length},
                                        used ? used->data() : nullptr, memory, prefilters, earlier,
                                        fresh);
}

using Prior = const std::optional<Input<Complex>>&;

Regression with_prior(Covariance& covariance, Regression::Targets targets, Prior prior) {
    if (prior) targets.prior = aligned(*prior, covariance.size());
    return {covariance, std::move(targets)};
}

Regression on_known(Covariance& covariance, const Input<Complex>& symbols, double frequency,
                    Prior prior) {
    require_shape(symbols, {covariance.length()}, "symbols");
    return with_prior(covariance, known_targets(symbols.data(), covariance.length(), frequency),
                      prior);
}

Regression on_decisions(Covariance& covariance, const Alphabet& alphabet,
                        const Input<Complex>& estimates, const Input<Complex>& known,
                        const Input<Complex>& derotations, float error, float noise, Prior prior) {
    const size_t count = covariance.length();
    require_shape(estimates, {count}, "estimates");
    require_shape(known, {count}, "known");
    require_shape(derotations, {count}, "derotations");
    const PastOutputs given{estimates.data(), known.data(), derotations.data(), count};
    return with_prior(covariance, decision_targets(alphabet, given, error, noise), prior);
}

Regression on_same_targets(Covariance& covariance, const Regression& other,
                           size_t fitted_parameters) {
    require(covariance.length() == other.covariance().length() &&
                covariance.size() == other.covariance().size(),
            "the windows do not agree");
    return {covariance, other, fitted_parameters};
}

// The fields of `DesignedFilter` by name, or None.
py::object design(const Regression& it, const Fit& fit, bool is_real, float negligible_mse) {
    const Covariance& covariance = it.covariance();
    require(fit.outputs.size() == covariance.length() && fit.weights.size() == covariance.size(),
            "the fit is another regression's");
    const auto found = design_filter(it, fit, is_real, negligible_mse);
    if (!found) return py::none();
    using namespace py::literals;
    return py::dict("weights"_a = to_array(found->weights), "slope"_a = to_array(found->slope),
                    "bias"_a = found->bias, "quadrature_weight"_a = found->quadrature_weight,
                    "symbols"_a = to_array(found->symbols), "error"_a = found->error,
                    "memory"_a = found->memory, "energy_spread"_a = found->energy_spread);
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
        .def(py::init<const Covariance&, Prefilters>(), py::keep_alive<1, 2>())
        .def_property_readonly("prefilters",
                               [](const Covariance& it) {
                                   return it.prefilters().values.empty() ? nullptr
                                                                         : &it.prefilters();
                               })
        .def_property_readonly("memory", &Covariance::memory)
        .def("on_grid", &Covariance::on_grid)
        .def_property_readonly("length", &Covariance::length)
        .def_property_readonly("size", &Covariance::size)
        .def_property_readonly("count", &Covariance::count)
        .def_property_readonly("energy", &Covariance::energy)
        .def_property_readonly("sample_weights",
                               [](const Covariance& it) { return to_array(it.sample_weights()); })
        .def_property_readonly("powers", [](const Covariance& it) { return to_array(it.powers()); })
        .def_property_readonly("taps", &Covariance::taps)
        .def_property_readonly("gram",
                               [](const Covariance& it) {
                                   return to_array(it.gram()).reshape({it.taps(), it.taps()});
                               })
        .def("reduce", &reduce)
        .def("expand", &expand)
        .def("filter",
             [](const Covariance& it, Values weights) {
                 return to_array(it.filter_samples(aligned(weights, it.size())));
             })
        .def("correlate",
             [](const Covariance& it, Values values) {
                 return to_array(it.correlate_samples(aligned(values, it.length())));
             })
        .def("find_offset", [](Covariance& it, float loading, Values symbols, double centre,
                               size_t block, double widest) {
            require(block > 0 && widest < 4, "the search is not valid");
            require_shape(symbols, {it.length()}, "symbols");
            const AlignedVector targets = known_targets(symbols.data(), it.length(), centre).values;
            const OffsetPeak peak = find_offset(it, loading, targets, block, widest);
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
        .def(py::init(&on_known), py::keep_alive<1, 2>(), py::arg("covariance"), py::arg("symbols"),
             py::arg("frequency") = 0, py::arg("prior") = py::none())
        .def_static("on_decisions", &on_decisions, py::keep_alive<0, 1>())
        .def_static("on_same_targets", &on_same_targets, py::keep_alive<0, 1>())
        .def_property_readonly("covariance", &Regression::covariance)
        .def_property_readonly("targets",
                               [](const Regression& it) { return to_array(it.targets().values); })
        .def_property_readonly(
            "derotations", [](const Regression& it) { return to_array(it.targets().derotations); })
        .def_property_readonly("signature",
                               [](const Regression& it) { return to_array(it.signature()); })
        .def("recent_error",
             [](const Regression& it, const Alphabet& alphabet, const Input<Complex>& estimates,
                size_t count) {
                 require_shape(estimates, {it.covariance().length()}, "estimates");
                 return it.recent_error(alphabet, estimates.data(), count);
             })
        .def("fit", &Regression::fit, py::call_guard<Unlocked>())
        .def("best_fit", &Regression::best_fit, py::call_guard<Unlocked>())
        .def("design", &design);
}

}  // namespace

void bind_fitting(py::module_& module) {
    bind_covariance(module);
    bind_fits(module);
}
