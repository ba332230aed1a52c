// SPDX-License-Identifier: GPL-3.0-or-later
// Binds the tracking loops: Tracker, its History, and each user's loop, carrier and lock detector.
#include "parts.h"
#include "arrays.h"

#include "least_squares/covariance.h"
#include "least_squares/tracker.h"

#include <optional>

using namespace gr::jpdf;

namespace {

template <typename T>
using Strided = py::array_t<T>;

// Row `user` of a (users, length) array that may be a slice of a longer one.
template <typename T>
const T* user_row(const Strided<T>& array, size_t users, size_t length, size_t user) {
    require_shape(array, {users, length}, "an array of symbols");
    require(length <= 1 || array.strides(1) == sizeof(T),
            "an array of symbols must have contiguous rows");
    return array.data(user);
}

// Runs the tracker on at most `count` of the arrays' symbols, from index `first`.
size_t run(Tracker& tracker, const Input<Complex>& rows,
           const std::optional<Strided<Complex>>& known, Strided<Complex>& symbols,
           Strided<int32_t>& indices, std::optional<Strided<Complex>>& derotations, size_t first,
           size_t count, bool adapt, bool keep) {
    const size_t users = tracker.users(), length = symbols.size() / users;
    require_shape(rows, {length + tracker.window() - 1, tracker.antennas()}, "rows");
    if (first >= length) return 0;
    const auto place = [&](auto& array, size_t user) {
        user_row(array, users, length, user);
        return array.mutable_data(user) + first;
    };
    std::vector<Tracker::UserBuffers> buffers(users);
    for (size_t user = 0; user < users; ++user) {
        buffers[user] = {known ? user_row(*known, users, length, user) + first : nullptr,
                         place(symbols, user), place(indices, user),
                         derotations ? place(*derotations, user) : nullptr};
    }
    const Complex* samples = rows.data(first);
    const py::gil_scoped_release unlocked;
    return tracker.run(samples, std::min(count, length - first), adapt, keep, buffers);
}

// A read-only view into the history, which is valid until the history next changes.
Output<Complex> view(History& history, py::array::ShapeContainer shape, const Complex* values) {
    Output<Complex> array(std::move(shape), values, py::cast(&history));
    array.attr("setflags")(false);
    return array;
}

template <History::Series which>
Output<Complex> series(History& history, size_t user, int64_t position) {
    if (user >= history.users()) throw std::out_of_range("there is no such user");
    return view(history, {history.since(position)}, history.series(which, user, position));
}

template <History::Series which>
void revise(History& history, size_t user, const Input<Complex>& values,
            const std::optional<Input<bool>>& where) {
    require_shape(values, {any_size}, "values");
    const size_t count = values.size();
    if (where) require_shape(*where, {count}, "where");
    history.revise(which, user, values.data(), where ? where->data() : nullptr, count);
}

void bind_history(py::module_& module) {
    using Series = History::Series;
    py::class_<History>(module, "History")
        .def_property_readonly("start", &History::start)
        .def_property_readonly("end", &History::end)
        .def_property_readonly("dc_offset",
                               [](const History& it) { return to_array(it.dc_offset()); })
        .def("forget_before", &History::forget_before)
        .def("rows",
             [](History& it, int64_t position) {
                 return view(it, {it.rows_since(position), it.antennas()}, it.rows(position));
             })
        .def("estimates", &series<Series::estimates>)
        .def("known", &series<Series::known>)
        .def("derotations", &series<Series::derotations>)
        .def("revise_estimates", &revise<Series::estimates>, py::arg("user"), py::arg("values"),
             py::arg("where") = py::none())
        .def("revise_derotations", &revise<Series::derotations>, py::arg("user"), py::arg("values"),
             py::arg("where") = py::none());
    module.attr("CAPACITY") = History::capacity;
}

void load(UserLoop& loop, const Input<Complex>& weights, const std::optional<Input<Complex>>& slope,
          Complex bias, float quadrature_weight, float normalized_evm_scale) {
    loop.load({aligned(weights), slope ? aligned(*slope) : AlignedVector(), bias, quadrature_weight,
               normalized_evm_scale});
}

void set_steps(UserLoop& loop, float step, float memory, float shortest_memory,
               const Prefilters* prefilters) {
    loop.set_steps(
        {step, memory, shortest_memory, {nullptr, prefilters ? *prefilters : Prefilters(), 0}});
}

void precondition(UserLoop& loop, Covariance& covariance, float loading, float step, float memory,
                  float shortest_memory, float outside_beam_gain, bool leaks) {
    const py::gil_scoped_release unlocked;
    loop.set_steps({step,
                    memory,
                    shortest_memory,
                    {covariance.inverse(loading), covariance.prefilters(), outside_beam_gain},
                    leaks});
}

void bind_loop(py::module_& module) {
    using Carrier = CarrierLoop::Estimate;
    py::class_<Carrier>(module, "Carrier")
        .def(py::init<double, double, double, double, double>(), py::arg("phase"),
             py::arg("frequency"), py::arg("phase_variance"), py::arg("covariance"),
             py::arg("frequency_variance"))
        .def_readonly("phase", &Carrier::phase)
        .def_readonly("frequency", &Carrier::frequency)
        .def_readonly("frequency_variance", &Carrier::frequency_variance);
    py::enum_<Signal>(module, "Signal")
        .value("PRESENT", Signal::present)
        .value("NOISY", Signal::noisy)
        .value("ABSENT", Signal::absent);
    py::class_<LockDetector>(module, "LockDetector")
        .def_property_readonly("signal", &LockDetector::signal)
        .def_property_readonly("error", &LockDetector::error)
        .def_property_readonly("contradicted", &LockDetector::contradicted)
        .def_property_readonly("confirmed", &LockDetector::confirmed)
        .def_property_readonly("trusted", &LockDetector::trusted)
        .def_property_readonly("locked", &LockDetector::locked);
    py::class_<UserLoop>(module, "UserLoop")
        .def("load", &load, py::arg("weights"), py::arg("slope") = py::none(),
             py::arg("bias") = Complex(), py::arg("quadrature_weight") = 1,
             py::arg("normalized_evm_scale") = 1)
        .def("set_steps", &set_steps, py::arg("step"), py::arg("memory"),
             py::arg("shortest_memory") = 0, py::arg("prefilters") = py::none())
        .def("precondition", &precondition, py::arg("covariance"), py::arg("loading"),
             py::arg("step"), py::arg("memory"), py::arg("shortest_memory"),
             py::arg("outside_beam_gain"), py::arg("leaks"))
        .def("start", &UserLoop::start)
        .def("set_alarm", &UserLoop::set_alarm)
        .def("confirm", &UserLoop::confirm)
        .def_property_readonly("weights", [](const UserLoop& it) { return to_array(it.weights()); })
        .def_property_readonly("bias", &UserLoop::bias)
        .def_property_readonly("lock", &UserLoop::lock)
        .def_property_readonly("carrier",
                               [](const UserLoop& it) { return it.carrier().estimate(); })
        .def_property_readonly("memory", &UserLoop::memory);
}

}  // namespace

void bind_tracking(py::module_& module) {
    bind_history(module);
    bind_loop(module);
    module.attr("GROUP_SIZE") = group_size;
    py::class_<Tracker>(module, "Tracker")
        .def(py::init<size_t, size_t, size_t, Alphabet>())
        .def("run", &run, py::arg("rows"), py::arg("known"), py::arg("symbols").noconvert(),
             py::arg("indices").noconvert(), py::arg("derotations").noconvert(), py::arg("first"),
             py::arg("count"), py::arg("adapt"), py::arg("keep"))
        .def_property_readonly("wants_attention", &Tracker::wants_attention)
        .def_property_readonly("history", &Tracker::history)
        .def("start_group", &Tracker::start_group, py::arg("gap") = 0)
        .def("remove_dc_offset", &Tracker::remove_dc_offset)
        .def("user", &Tracker::user, py::return_value_policy::reference_internal);
}
