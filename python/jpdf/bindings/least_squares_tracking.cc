// SPDX-License-Identifier: GPL-3.0-or-later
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

// On at most `count` of the symbols, from `first`.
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
    std::vector<Tracker::Ports> ports(users);
    for (size_t user = 0; user < users; ++user) {
        ports[user] = {known ? user_row(*known, users, length, user) + first : nullptr,
                       place(symbols, user), place(indices, user),
                       derotations ? place(*derotations, user) : nullptr};
    }
    const Complex* samples = rows.data(first);
    const py::gil_scoped_release unlocked;
    return tracker.run(samples, std::min(count, length - first), adapt, keep, ports);
}

// The arrays are views, which last until the history next changes.
void bind_history(py::module_& module) {
    py::class_<History>(module, "History")
        .def_property_readonly("start", &History::start)
        .def_property_readonly("end", &History::end)
        .def_property_readonly("centre", [](const History& it) { return to_array(it.centre()); })
        .def("forget_before", &History::forget_before)
        .def("rows",
             [](History& it, int64_t position) {
                 return Output<Complex>({it.rows_since(position), it.antennas()}, it.rows(position),
                                        py::cast(&it));
             })
        .def("outputs", [](History& it, size_t user, int64_t position) {
            if (user >= it.users()) throw std::out_of_range("there is no such user");
            return Strided<Complex>({size_t{3}, it.since(position)},
                                    {History::capacity * sizeof(Complex), sizeof(Complex)},
                                    it.outputs(user, position), py::cast(&it));
        });
    module.attr("CAPACITY") = History::capacity;
}

void load(UserLoop& loop, const Input<Complex>& weights, const std::optional<Input<Complex>>& slope,
          Complex bias, float quadrature, float normalized_evm_scale) {
    loop.load({aligned(weights), slope ? aligned(*slope) : AlignedVector(), bias, quadrature,
               normalized_evm_scale});
}

void set_steps(UserLoop& loop, float step, float memory, float shortest_memory,
               const Prefilters* prefilters) {
    loop.set_steps(
        {step, memory, shortest_memory, nullptr, prefilters ? *prefilters : Prefilters()});
}

void precondition(UserLoop& loop, Covariance& covariance, float loading, float step, float memory,
                  float shortest_memory, float outside, bool leaks) {
    const py::gil_scoped_release unlocked;
    loop.set_steps({step, memory, shortest_memory, covariance.inverse(loading),
                    covariance.prefilters(), outside, leaks});
}

void bind_loop(py::module_& module) {
    using Carrier = CarrierLoop::Estimate;
    py::class_<Carrier>(module, "Carrier")
        .def(py::init<double, double, double, double, double>())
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
             py::arg("bias") = Complex(), py::arg("quadrature") = 1,
             py::arg("normalized_evm_scale") = 1)
        .def("set_steps", &set_steps, py::arg("step"), py::arg("memory"),
             py::arg("shortest_memory") = 0, py::arg("prefilters") = py::none())
        .def("precondition", &precondition)
        .def("start", &UserLoop::start)
        .def("set_alarm", &UserLoop::set_alarm)
        .def("confirm", &UserLoop::confirm)
        .def_property_readonly("weights",
                               [](const UserLoop& it) { return to_array(it.filter().weights()); })
        .def_property_readonly("bias", &UserLoop::bias)
        .def_property_readonly("lock", &UserLoop::lock)
        .def_property_readonly("carrier",
                               [](const UserLoop& it) { return it.carrier().estimate(); })
        .def_property_readonly("memory",
                               [](const UserLoop& it) { return it.filter().steps().memory; });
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
        .def("recentre", &Tracker::recentre)
        .def("user", &Tracker::user, py::return_value_policy::reference_internal);
}
