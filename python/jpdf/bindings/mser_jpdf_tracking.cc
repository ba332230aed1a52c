// SPDX-License-Identifier: GPL-3.0-or-later
// Binds the self-tuning MSER-JPDF filter, which runs in the default receiver's loop.
#include "arrays.h"
#include "parts.h"

#include "least_squares/covariance.h"
#include "least_squares/user_loop.h"
#include "mser_jpdf/tracking_jpdf.h"

using namespace gr::jpdf;
using namespace gr::jpdf::mser;

namespace {

BranchShape branch_shape(size_t branches, const Input<int32_t>& positions) {
    require_shape(positions, {any_size, any_size}, "positions");
    return {branches, static_cast<size_t>(positions.shape(0)),
            static_cast<size_t>(positions.shape(1)), vector_of(positions)};
}

std::shared_ptr<TrackingJpdf> make_filter(const Alphabet& alphabet, size_t window_size,
                                          size_t branch_count, const Input<int32_t>& positions,
                                          const Input<Complex>& coefficients, float error,
                                          float kernel_width, float quadrature_weight, float memory,
                                          bool is_memory_fixed, bool minimum_ser) {
    Branches branches(branch_shape(branch_count, positions), window_size);
    require_shape(coefficients, {branches.shape().rank, branches.shape().prefilter_length},
                  "coefficients");
    branches.approach_coefficients(aligned(coefficients));
    return std::make_shared<TrackingJpdf>(
        std::move(branches),
        GroupSerCost(alphabet, minimum_ser, {error, kernel_width, quadrature_weight}),
        StepTuner(memory, is_memory_fixed), alphabet.energy());
}

// `directions` replaces the covariance's prefilters, where those act on the window and not on the
// D by I matrix.
void precondition(TrackingJpdf& filter, Covariance& covariance, float loading,
                  float outside_beam_gain, bool leaks, const Prefilters* directions) {
    const py::gil_scoped_release unlocked;
    filter.precondition(
        {covariance.inverse(loading), directions != nullptr ? *directions : covariance.prefilters(),
         outside_beam_gain},
        covariance.count(), leaks);
}

Output<Complex> matrix_array(const adaptive::Matrix& matrix) {
    return Output<Complex>({matrix.rows().count, matrix.rows().length}, matrix[0]);
}

}  // namespace

void bind_tracking_jpdf(py::module_& module) {
    using Filter = const TrackingJpdf&;
    py::class_<TrackingJpdf, std::shared_ptr<TrackingJpdf>>(module, "TrackingJpdf")
        .def(py::init(&make_filter), py::arg("alphabet"), py::arg("window_size"),
             py::arg("branches"), py::arg("positions"), py::arg("coefficients"), py::arg("error"),
             py::arg("kernel_width"), py::arg("quadrature_weight"), py::arg("memory"),
             py::arg("is_memory_fixed"), py::arg("minimum_ser"))
        .def("take_over", [](const std::shared_ptr<TrackingJpdf>& filter,
                             UserLoop& loop) { loop.hand_weights_to(filter); })
        .def("reshape",
             [](TrackingJpdf& filter, size_t branches, const Input<int32_t>& positions) {
                 filter.reshape(branch_shape(branches, positions));
             })
        .def("precondition", &precondition, py::arg("covariance"), py::arg("loading"),
             py::arg("outside_beam_gain") = 0, py::arg("leaks") = false,
             py::arg("directions") = py::none())
        .def("use_plain_steps", &TrackingJpdf::use_plain_steps)
        .def("set_attention_memory", &TrackingJpdf::set_attention_memory)
        .def_property_readonly("wants_attention", &TrackingJpdf::wants_attention)
        .def_property_readonly("memory", &TrackingJpdf::memory)
        .def_property_readonly("age", [](Filter it) { return it.tuner().age(); })
        .def_property_readonly("kernel_width", [](Filter it) { return it.cost().kernel_width(); })
        .def_property_readonly(
            "short_filters", [](Filter it) { return matrix_array(it.branches().short_filters()); })
        .def_property_readonly("prefilters",
                               [](Filter it) { return matrix_array(it.branches().prefilters()); });
}
