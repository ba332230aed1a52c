#include "vectors.h"

#include <gnuradio/jpdf/equalizer/covariance.h>
#include <gnuradio/jpdf/equalizer/tracker.h>

#include <optional>

using namespace gr::jpdf;

namespace {

// Row `user` of a (users, count) array that may be a slice of a longer one.
template <typename T>
T* user_row(py::array_t<T>& array, size_t users, size_t count, size_t user, const char* name) {
    require_shape(array, {users, count}, name);
    if (count > 1 && array.strides(1) != sizeof(T)) {
        throw std::invalid_argument(std::string(name) + " must have contiguous rows");
    }
    return array.mutable_data(user);
}

size_t run(Tracker& tracker, const Input<Complex>& rows, const std::optional<Input<Complex>>& known,
           bool adapt, py::array_t<Complex>& symbols, py::array_t<int32_t>& indices,
           std::optional<py::array_t<Complex>>& derotations) {
    const size_t users = tracker.users();
    require_shape(symbols, {users, any_size}, "symbols");
    const size_t count = symbols.shape(1);
    require_shape(rows, {count + tracker.window() - 1, tracker.antennas()}, "rows");
    if (known) require_shape(*known, {users, count}, "known");
    std::vector<Tracker::Ports> ports;
    ports.reserve(users);
    for (size_t user = 0; user < users; ++user) {
        ports.push_back(
            {known ? known->data(user) : nullptr, user_row(symbols, users, count, user, "symbols"),
             user_row(indices, users, count, user, "indices"),
             derotations ? user_row(*derotations, users, count, user, "derotations") : nullptr});
    }
    const py::gil_scoped_release unlocked;
    return tracker.run(rows.data(), count, adapt, ports);
}

py::tuple risks(const Alphabet& alphabet, const Input<Complex>& symbols, const Input<Complex>& sent,
                float width) {
    require_shape(symbols, {any_size}, "symbols");
    const size_t count = symbols.size();
    require_shape(sent, {count}, "sent");
    Output<float> costs(symbols.size());
    Output<Complex> pushes(symbols.size());
    float* cost = costs.mutable_data();
    Complex* push = pushes.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        for (size_t i = 0; i < count; ++i) {
            const int32_t index = alphabet.slicer().nearest(sent.data()[i]);
            const Alphabet::Risk risk = alphabet.risk(symbols.data()[i], index, width);
            cost[i] = risk.cost;
            push[i] = risk.push;
        }
    }
    return py::make_tuple(costs, pushes);
}

// The means with their carrier put back, and the variances.
py::tuple soft_decisions(const Alphabet& alphabet, const Input<Complex>& symbols,
                         const Input<Complex>& derotations,
                         const std::optional<Input<Complex>>& known, float error, float noise) {
    require_shape(symbols, {any_size}, "symbols");
    const size_t count = symbols.size();
    require_shape(derotations, {count}, "derotations");
    if (known) require_shape(*known, {count}, "known");
    Output<Complex> means(symbols.size());
    Output<float> variances(symbols.size());
    alphabet.decide_softly(
        {symbols.data(), derotations.data(), known ? known->data() : nullptr, count}, error, noise,
        means.mutable_data(), variances.mutable_data());
    return py::make_tuple(means, variances);
}

double mean_misfit(const Alphabet& alphabet, const Input<Complex>& symbols) {
    double sum = 0;
    for (py::ssize_t i = 0; i < symbols.size(); ++i) sum += alphabet.misfit_of(symbols.data()[i]);
    return sum / static_cast<double>(symbols.size());
}

void load(UserLoop& loop, const Input<Complex>& weights, const std::optional<Input<Complex>>& slope,
          Complex bias, float quadrature, float misfit_scale) {
    loop.load({aligned(weights), slope ? aligned(*slope) : AlignedVector(), bias, quadrature,
               misfit_scale});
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
             py::arg("bias") = Complex(), py::arg("quadrature") = 1, py::arg("misfit_scale") = 1)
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

PYBIND11_MODULE(tracking, module) {
    py::class_<Alphabet>(module, "Alphabet")
        .def(py::init<std::vector<Complex>>())
        .def_property_readonly("symmetry_angle", &Alphabet::symmetry_angle)
        .def("soft_decisions", &soft_decisions)
        .def("risks", &risks)
        .def("misfit", &mean_misfit);
    bind_loop(module);
    module.attr("GROUP_SIZE") = group_size;
    py::class_<Tracker>(module, "Tracker")
        .def(py::init<size_t, size_t, size_t, std::vector<Complex>>())
        .def("run", &run, py::arg("rows"), py::arg("known"), py::arg("adapt"),
             py::arg("symbols").noconvert(), py::arg("indices").noconvert(),
             py::arg("derotations").noconvert())
        .def_property_readonly("wants_attention", &Tracker::wants_attention)
        .def_property_readonly("alphabet", &Tracker::alphabet)
        .def("start_group", &Tracker::start_group, py::arg("gap") = 0)
        .def("set_centre", &Tracker::set_centre)
        .def("user", &Tracker::user, py::return_value_policy::reference_internal);
}
