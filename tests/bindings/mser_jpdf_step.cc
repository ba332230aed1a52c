// SPDX-License-Identifier: GPL-3.0-or-later
// The parts of one step of the self-tuning MSER-JPDF receiver, for gnuradio.jpdf.bindings.testing.
//
// `TrackingJpdf` calls them only from C++. They are bound here so that tests/kernels can compare
// each with the NumPy reference. The kernels' headers describe the arguments.
#include "mser_jpdf_step.h"

#include "least_squares/covariance.h"
#include "least_squares/preconditioner.h"
#include "mser_jpdf/branches.h"
#include "mser_jpdf/group_ser_cost.h"

namespace gr::jpdf {
namespace {

using mser::Branches;

Branches make_branches(size_t window_size, size_t branches, const Input<int32_t>& positions) {
    require_shape(positions, {any_size, any_size}, "positions");
    return {{branches, static_cast<size_t>(positions.shape(0)),
             static_cast<size_t>(positions.shape(1)), vector_of(positions)},
            window_size};
}

void step_branches(Branches& branches, const Input<Complex>& change) {
    require_shape(change, {branches.shape().rank, branches.shape().prefilter_length}, "change");
    branches.step(aligned(change));
}

Output<Complex> arrange(const Branches& branches, const Input<Complex>& over_window) {
    AlignedVector matrix;
    branches.arrange(aligned(over_window, branches.weights().size()), matrix);
    return Output<Complex>({branches.shape().rank, branches.shape().prefilter_length},
                           matrix.data());
}

Output<Complex> matrix_array(const adaptive::Matrix& matrix) {
    return Output<Complex>({matrix.rows().count, matrix.rows().length}, matrix[0]);
}

GroupValues group_values(const Input<Complex>& values, const char* name) {
    require_shape(values, {group_size}, name);
    GroupValues group;
    for (size_t i = 0; i < group_size; ++i) {
        group.real[i] = values.data()[i].real();
        group.imag[i] = values.data()[i].imag();
    }
    return group;
}

// The error signal of one group, from a new cost with this kernel width.
Output<Complex> ser_error_signal(const Alphabet& alphabet, float kernel_width,
                                 float quadrature_weight, const Input<Complex>& symbols,
                                 const Input<Complex>& targets, const Input<Complex>& derotations,
                                 const Input<float>& counted) {
    GroupDecisions group{group_values(symbols, "symbols"), group_values(derotations, "derotations"),
                         group_values(targets, "targets")};
    require_shape(counted, {group_size}, "counted");
    GroupFlags counts;
    for (size_t i = 0; i < group_size; ++i) {
        group.indices[i] = alphabet.slicer().nearest(group.symbols[i]);
        counts[i] = counted.data()[i];
    }
    // The expected MSE, the memory and the number of parameters do not enter the SER's gradient.
    const float mse = kernel_width * kernel_width, memory = 1000, parameters = 10;
    mser::GroupSerCost cost(alphabet, true, {mse, kernel_width, quadrature_weight});
    GroupValues errors;
    cost.error_signal(group, counts, memory, parameters, errors);

    Output<Complex> result(group_size);
    for (size_t i = 0; i < group_size; ++i) result.mutable_data()[i] = errors[i];
    return result;
}

Output<Complex> preconditioned_direction(Covariance& covariance, float loading,
                                         const Input<Complex>& gradient) {
    require_shape(gradient, {any_size}, "gradient");
    const AlignedVector values = aligned(gradient), no_weights(values.size());
    Preconditioner preconditioner(covariance.inverse(loading), covariance.prefilters(), 0);
    preconditioner.check_size(values.size());
    return Output<Complex>(gradient.size(), preconditioner.direction(values, no_weights, 0));
}

}  // namespace

void bind_mser_jpdf_step(py::module_& module) {
    py::class_<Branches>(module, "Branches")
        .def(py::init(&make_branches))
        .def("arrange", &arrange)
        .def("step", &step_branches)
        .def_property_readonly("short_filters",
                               [](const Branches& it) { return matrix_array(it.short_filters()); })
        .def_property_readonly("prefilters",
                               [](const Branches& it) { return matrix_array(it.prefilters()); })
        .def_property_readonly("weights",
                               [](const Branches& it) { return to_array(it.weights()); });
    module.def("ser_error_signal", &ser_error_signal);
    module.def("preconditioned_direction", &preconditioned_direction);
}

}  // namespace gr::jpdf
