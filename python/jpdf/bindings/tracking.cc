#include "arrays.h"

#include <gnuradio/jpdf/equalizer/tracker.h>

#include <optional>

using namespace gr::jpdf;

namespace {

template <typename T>
std::vector<T> to_vector(const Input<T>& array) {
    return {array.data(), array.data() + array.size()};
}

AlignedVector aligned(const Input<Complex>& array) {
    return {array.data(), array.data() + array.size()};
}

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

void copy_windows(const Input<Complex>& rows, Output<Complex>& windows) {
    require_shape(rows, {any_size, any_size}, "rows");
    require_shape(windows, {any_size, any_size}, "windows");
    const size_t count = windows.shape(0);
    const size_t size = windows.shape(1);
    const size_t stride = rows.shape(1);
    if (count > 0 && (count - 1) * stride + size > static_cast<size_t>(rows.size())) {
        throw std::invalid_argument("rows are too few for the windows");
    }
    Complex* to = windows.mutable_data();
    const py::gil_scoped_release unlocked;
    for (size_t i = 0; i < count; ++i) copy_clean(rows.data() + i * stride, to + i * size, size);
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

py::tuple beliefs(const Alphabet& alphabet, const Input<Complex>& symbols,
                  const Input<Complex>& known, float error, float noise) {
    require_shape(symbols, {any_size}, "symbols");
    const size_t count = symbols.size();
    require_shape(known, {count}, "known");
    Output<Complex> means(symbols.size());
    Output<float> variances(symbols.size());
    alphabet.believe(symbols.data(), known.data(), count, error, noise, means.mutable_data(),
                     variances.mutable_data());
    return py::make_tuple(means, variances);
}

double mean_misfit(const Alphabet& alphabet, const Input<Complex>& symbols) {
    double sum = 0;
    for (py::ssize_t i = 0; i < symbols.size(); ++i) sum += alphabet.misfit_of(symbols.data()[i]);
    return sum / static_cast<double>(symbols.size());
}

Branches make_branches(const Input<int32_t>& places, const Input<Complex>& prefilters,
                       const Input<Complex>& filters) {
    require_shape(places, {any_size, any_size}, "places");
    require_shape(prefilters, {any_size, static_cast<size_t>(places.shape(0))}, "prefilters");
    const size_t count = prefilters.shape(0);
    require_shape(filters, {count, static_cast<size_t>(places.shape(1))}, "filters");
    return {to_vector(places), to_vector(prefilters), to_vector(filters), count};
}

void bind_parts(py::module_& module) {
    py::class_<Alphabet>(module, "Alphabet")
        .def(py::init<std::vector<Complex>>())
        .def("beliefs", &beliefs)
        .def("risks", &risks)
        .def("misfit", &mean_misfit);
    py::class_<Alarm>(module, "Alarm").def("set", &Alarm::set).def("take", &Alarm::take);
    py::class_<Branches>(module, "Branches").def(py::init(&make_branches));
    py::class_<Criterion>(module, "Criterion")
        .def(py::init<float, float, float, float>())
        .def_readonly("kernel_width", &Criterion::kernel_width);
    py::class_<CarrierLoop::Estimate>(module, "Carrier")
        .def(py::init<double, double, double, double, double>())
        .def_readonly("phase", &CarrierLoop::Estimate::phase)
        .def_readonly("frequency", &CarrierLoop::Estimate::frequency)
        .def_readonly("frequency_variance", &CarrierLoop::Estimate::frequency_variance);
    py::enum_<Condition>(module, "Condition")
        .value("LEARNING", Condition::learning)
        .value("TRACKING", Condition::tracking)
        .value("DISRUPTED", Condition::disrupted)
        .value("SILENT", Condition::silent);
    py::class_<LockMonitor>(module, "LockMonitor")
        .def_property_readonly("condition", &LockMonitor::condition)
        .def_property("error", &LockMonitor::error, &LockMonitor::set_error)
        .def_property_readonly("contradicted", &LockMonitor::contradicted)

        .def_property_readonly("trusted", &LockMonitor::trusted)
        .def_property_readonly("locked", &LockMonitor::locked)
        .def_property("confirmed", &LockMonitor::confirmed, &LockMonitor::set_confirmed);
}

void bind_loop(py::module_& module) {
    py::class_<UserLoop>(module, "UserLoop")
        .def_readonly("monitor", &UserLoop::monitor)
        .def_readwrite("criterion", &UserLoop::criterion)
        .def_readonly("alarm", &UserLoop::alarm)
        .def_property(
            "carrier", [](const UserLoop& loop) { return loop.carrier.estimate(); },
            [](UserLoop& loop, const CarrierLoop::Estimate& to) { loop.carrier.set(to); })
        .def_property_readonly("step", [](const UserLoop& loop) { return loop.filter.step(); })
        .def("set_step",
             [](UserLoop& loop, float step, bool tuning) { loop.filter.set_step(step, tuning); })
        .def("weights",
             [](const UserLoop& loop) {
                 const AlignedVector weights = loop.weights();
                 return Output<Complex>(static_cast<py::ssize_t>(weights.size()), weights.data());
             })
        .def("load",
             [](UserLoop& loop, const Input<Complex>& weights,
                const std::optional<Input<Complex>>& drift,
                const std::optional<Branches>& branches) {
                 loop.load(aligned(weights), drift ? aligned(*drift) : AlignedVector(), branches);
             })
        .def("coast", [](UserLoop& loop, bool keep_branches) { loop.filter.coast(keep_branches); })
        .def("start_tracking", &UserLoop::start_tracking);
}

}  // namespace

PYBIND11_MODULE(tracking, module) {
    bind_parts(module);
    bind_loop(module);
    module.attr("GROUP_SIZE") = group_size;
    module.def("copy_windows", &copy_windows, py::arg("rows"), py::arg("windows").noconvert());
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
