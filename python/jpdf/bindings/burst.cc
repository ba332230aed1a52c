// SPDX-License-Identifier: GPL-3.0-or-later
#include "parts.h"
#include "rows.h"

#include "burst/tracking.h"

#include <algorithm>

using namespace gr::jpdf;
using namespace gr::jpdf::burst;

namespace {

using Cancelled = std::vector<const User*>;
using Unlocked = py::gil_scoped_release;

Tuning tuning_of(const py::handle& constants) {
    Tuning tuning;
    const auto read = [&](auto& field, const char* name) {
        field = constants.attr(name).cast<std::remove_reference_t<decltype(field)>>();
    };
    read(tuning.margin, "MARGIN");
    read(tuning.small_array, "SMALL_ARRAY");
    read(tuning.least_branches, "LEAST_BRANCHES");
    read(tuning.most_branches, "MOST_BRANCHES");
    read(tuning.noise_in_weakest_beam, "NOISE_IN_WEAKEST_BEAM");
    read(tuning.least_signal_share, "LEAST_SIGNAL_SHARE");
    read(tuning.lag_prior, "LAG_PRIOR");
    read(tuning.most_weights, "MOST_WEIGHTS");
    read(tuning.weight_energy, "WEIGHT_ENERGY");
    read(tuning.decision_power, "DECISION_POWER");
    read(tuning.dc_power, "DC_POWER");
    read(tuning.kept_prior, "KEPT_PRIOR");
    read(tuning.least_loading, "LEAST_LOADING");
    read(tuning.most_leverage, "MOST_LEVERAGE");
    read(tuning.working_noise, "WORKING_NOISE");
    read(tuning.loop_bandwidths, "LOOP_BANDWIDTHS");
    read(tuning.good_loop_error, "GOOD_LOOP_ERROR");
    read(tuning.settled, "SETTLED");
    read(tuning.phase_noises, "PHASE_NOISES");
    read(tuning.jump_scales, "JUMP_SCALES");
    read(tuning.noise_reach, "NOISE_REACH");
    read(tuning.boundary_ratio_window, "BOUNDARY_RATIO_WINDOW");
    read(tuning.boundary_ratio_step, "BOUNDARY_RATIO_STEP");
    read(tuning.reliable_boundary_ratio, "RELIABLE_BOUNDARY_RATIO");
    read(tuning.longest_loss, "LONGEST_LOSS");
    read(tuning.lock_boundary_ratio, "LOCK_BOUNDARY_RATIO");
    read(tuning.usual_boundary_ratio, "USUAL_BOUNDARY_RATIO");
    read(tuning.lost_odds, "LOST_ODDS");
    read(tuning.known_window, "KNOWN_WINDOW");
    return tuning;
}

void require_lags(const std::vector<int>& lags, const Tuning& tuning) {
    const auto is_inside = [&](int lag) { return std::abs(Tap{lag}) <= Tap(tuning.margin); };
    require(std::all_of(lags.begin(), lags.end(), is_inside), "the lags reach beyond the margin");
}

// As Python clips a slice.
Part part_of(const Segment& segment, const py::slice& slice) {
    size_t start = 0, stop = 0, step = 0, size = 0;
    if (!slice.compute(segment.length(), &start, &stop, &step, &size))
        throw py::error_already_set();
    require(step == 1, "a part has no gaps");
    return {start, start + size};
}

Template template_in(const Segment& segment, const Input<Complex>& symbols, size_t lead) {
    const Template known = template_of(symbols);
    require(lead <= segment.length() && known.span <= segment.length() - lead,
            "the template reaches beyond the segment");
    return known;
}

std::vector<float> thresholds_of(const User& user, const Input<float>& thresholds) {
    const Tuning& tuning = user.tuning();
    require(thresholds.size() % 2 == 1 &&
                thresholds.size() / 2 + tuning.lag_prior.size() / 2 <= tuning.margin,
            "the paths reach beyond the margin");
    return vector_of(thresholds);
}

void require_shared(const User& user, const Shape& shape) {
    require(shape.segment == user.segment, "the filter is of another segment");
}

void require_shared(const User& user, const Cancelled& cancelled) {
    for (const User* other : cancelled)
        require(other != nullptr && other->segment == user.segment, "a user is of another segment");
}

// Keeps its owner alive.
template <typename T>
py::array_t<T> view(const T* values, size_t count, const py::handle& owner) {
    return py::array_t<T>(static_cast<py::ssize_t>(count), values, owner);
}

template <typename Owner, typename T>
auto viewer(std::vector<T> Owner::*member) {
    return [member](const py::handle& self) {
        const std::vector<T>& values = self.cast<const Owner&>().*member;
        return view(values.data(), values.size(), self);
    };
}

template <typename T>
py::array_t<T> copy_of(const std::vector<T>& values) {
    return view(values.data(), values.size(), {});
}

// Binds a method whose argument is a part.
template <typename Method>
auto on_part(Method method) {
    return [method](User& user, const py::slice& part) {
        return (user.*method)(part_of(*user.segment, part));
    };
}

// Segments

std::shared_ptr<Layout> make_layout(const Tuning& tuning, size_t users, size_t branches,
                                    std::vector<int> window) {
    require_lags(window, tuning);
    require(2 * window.size() <= tuning.most_weights, "the window is too long");
    return std::make_shared<Layout>(
        Layout{tuning, eigensolver(), users, branches, std::move(window)});
}

std::shared_ptr<Segment> make_segment(const std::shared_ptr<Layout>& layout,
                                      const FrontEnd& front_end, const Input<Complex>& samples,
                                      double row, double period, size_t length, double offset) {
    const Rows rows = rows_of(samples, 0);
    require_instants(row, period);
    require(layout && length > 0, "the segment is empty");
    const size_t margin = layout->tuning.margin;
    const double start = row - static_cast<double>(margin) * period;
    const Unlocked unlocked;
    return std::make_shared<Segment>(
        layout, front_end.streams(rows, {start, period, length + 2 * margin, offset}), offset);
}

std::shared_ptr<Segment> real_parts(const Segment& segment, const Input<float>& phases) {
    require_shape(phases, {segment.length()}, "phases");
    const Unlocked unlocked;
    return segment.real_parts(phases.data());
}

// (phases, branches, lags, offsets)
Output<Complex> correlate(const Segment& segment, const std::vector<int>& lags, size_t lead,
                          const Input<Complex>& symbols, const Input<double>& offsets) {
    require_lags(lags, segment.layout().tuning);
    const Template known = template_in(segment, symbols, lead);
    const std::vector<Tap> taps = segment.beam_taps(lags);
    Output<Complex> sums(
        {segment.phases(), segment.branches(), lags.size(), static_cast<size_t>(offsets.size())});
    correlate_at_offsets({segment.samples().data() + lead, taps.data(), taps.size()}, known,
                         vector_of(offsets), sums.mutable_data());
    return sums;
}

double best_offset(const Segment& segment, const std::vector<int>& lags, size_t lead,
                   const Input<Complex>& symbols, const Input<double>& offsets, float loading) {
    require_lags(lags, segment.layout().tuning);
    const Template known = template_in(segment, symbols, lead);
    const std::vector<double> tried = offsets_of(offsets);
    const Unlocked unlocked;
    return segment.best_offset(lags, lead, known, tried, loading);
}

void bind_segment(py::module_& module) {
    py::class_<Tuning>(module, "Tuning").def(py::init(&tuning_of));
    py::class_<Layout, std::shared_ptr<Layout>>(module, "Layout").def(py::init(&make_layout));
    py::class_<Segment, std::shared_ptr<Segment>>(module, "Segment")
        .def(py::init(&make_segment))
        .def_property_readonly("length", &Segment::length)
        .def_property_readonly("phases", &Segment::phases)
        .def_property_readonly("branches", &Segment::branches)
        .def_property_readonly("beam_streams", &Segment::beam_streams)
        .def_property_readonly("samples",
                               [](const py::handle& self) {
                                   const auto& samples = self.cast<const Segment&>().samples();
                                   return view(samples.data(), samples.size(), self);
                               })
        .def("real_parts", &real_parts)
        .def("correlate", &correlate)
        .def("best_offset", &best_offset);
}

// Users

std::shared_ptr<Modulation> make_modulation(const Input<Complex>& points, const Tuning& tuning) {
    require(points.size() >= 2, "the points are too few");
    return std::make_shared<Modulation>(vector_of(points), tuning);
}

std::unique_ptr<User> make_user(const std::shared_ptr<Segment>& segment, size_t index,
                                const std::shared_ptr<Modulation>& modulation,
                                const Input<Complex>& training) {
    require(segment && modulation && index < segment->layout().users, "there is no such user");
    return std::make_unique<User>(segment, index, modulation, training.data(), training.size());
}

void follow_carrier(User& user, const py::slice& slice, float frequency, size_t settled) {
    const Part part = part_of(*user.segment, slice);
    require(part.start > 0, "the symbols must follow others in the segment");
    user.follow_carrier(part.start, part.stop, frequency, settled);
}

double frequency_at(const User& user, size_t row, size_t toward) {
    require(std::max(row, toward) < user.known.size(), "the symbols lie beyond the segment");
    return user.frequency_at(row, toward);
}

py::tuple quality(const User& user, const py::slice& part) {
    const Quality q = user.quality(part_of(*user.segment, part));
    return py::make_tuple(q.boundary_ratio, q.local_boundary_ratio, q.peak_boundary_ratio, q.error,
                          q.payload_error, q.variance, q.payload);
}

py::tuple errors_of_known(const User& user, const py::slice& part) {
    const KnownErrors found = user.errors_of_known(part_of(*user.segment, part));
    return py::make_tuple(found.count, found.mean, found.local, found.last_window);
}

py::array_t<float> local_boundary_ratios(const User& user, const py::slice& part) {
    return copy_of(user.local_boundary_ratios(part_of(*user.segment, part), false));
}

py::array_t<float> odds_of_noise(const User& user, const py::slice& part, float usual) {
    return copy_of(user.odds_of_noise(part_of(*user.segment, part), usual));
}

void measure_paths(User& user, const py::slice& slice, const Input<float>& thresholds) {
    const Part part = part_of(*user.segment, slice);
    require(part.size() > 0, "the part is empty");
    const std::vector<float> levels = thresholds_of(user, thresholds);
    const Unlocked unlocked;
    user.measure_paths(part, levels);
}

py::tuple results(const User& user, const py::slice& slice) {
    const Part part = part_of(*user.segment, slice);
    return py::make_tuple(view(user.symbols.data() + part.start, part.size(), {}),
                          view(user.indices.data() + part.start, part.size(), {}));
}

void bind_user(py::module_& module) {
    py::class_<Modulation, std::shared_ptr<Modulation>>(module, "Modulation")
        .def(py::init(&make_modulation))
        .def_readonly("working_noise", &Modulation::working_noise)
        .def_readonly("noise_boundary_ratio", &Modulation::noise_boundary_ratio);
    py::class_<User>(module, "User")
        .def(py::init(&make_user))
        .def_readonly("paths", &User::paths)
        .def_property_readonly("known", viewer(&User::known))
        .def_property_readonly("outputs", viewer(&User::outputs))
        .def_property_readonly("symbols", viewer(&User::symbols))
        .def_property_readonly("indices", viewer(&User::indices))
        .def_property_readonly("phases", viewer(&User::phases))
        .def_property_readonly("errors", viewer(&User::errors))
        .def_property_readonly("boundary_ratios", viewer(&User::boundary_ratios))
        .def_property_readonly("remodulated",
                               [](const py::handle& self) {
                                   const User& user = self.cast<const User&>();
                                   return view(user.remodulated, user.known.size(), self);
                               })
        .def("demodulate", on_part(&User::demodulate))
        .def("odds_of_noise", &odds_of_noise)
        .def("smooth_carrier", on_part(&User::smooth_carrier))
        .def("jump", on_part(&User::jump))
        .def("follow_carrier", &follow_carrier)
        .def("frequency_at", &frequency_at)
        .def("measure", &quality)
        .def("errors_of_known", &errors_of_known)
        .def("local_boundary_ratios", &local_boundary_ratios)
        .def("measure_paths", &measure_paths)
        .def("results", &results);
}

// Filters

Shape make_shape(const User& user, double weights, const Cancelled& cancelled) {
    require_shared(user, cancelled);
    require(!user.paths.empty() && weights >= 0 && weights < 1e9,
            "a filter needs paths and a size");
    return {user, weights, cancelled};
}

Filter first_filter(User& user, const Input<Complex>& symbols, size_t lead, double offset,
                    double weights, const Cancelled& cancelled, const Input<float>& thresholds) {
    require_shared(user, cancelled);
    require(weights >= 0 && weights < 1e9, "a filter needs a size");
    const Template known = template_in(*user.segment, symbols, lead);
    const std::vector<float> levels = thresholds_of(user, thresholds);
    const Unlocked unlocked;
    return acquire(user, known, lead, offset, weights, cancelled, levels);
}

void apply(const Filter& filter, User& user, const py::slice& part, bool were_fitted) {
    require_shared(user, filter.shape());
    filter.apply(part_of(*user.segment, part), were_fitted, user.outputs.data());
}

// The start and the stop of what was heard, and the number of refits.
py::tuple track_outward(User& user, const Filter& first, const py::slice& slice,
                        const std::tuple<double, size_t, size_t, size_t>& given,
                        const Cancelled& cancelled) {
    require_shared(user, first.shape());
    require_shared(user, cancelled);
    const Part known = part_of(*user.segment, slice);
    const auto [rows_a_weight, memory, stride, leap] = given;
    require(known.size() > 0 && !user.paths.empty(), "there is nothing to start from");
    require(rows_a_weight >= 1 && memory > 0 && stride > 0 && leap >= stride,
            "the pace stands still");
    Tracked found{};
    {
        const Unlocked unlocked;
        found = track(user, first, known, {rows_a_weight, memory, stride, leap}, cancelled);
    }
    return py::make_tuple(found.heard.start, found.heard.stop, found.refits);
}

std::unique_ptr<BlockFit> make_block_fit(const User& user, const Shape& shape,
                                         const py::slice& slice, size_t blocks, float noise,
                                         float doubt) {
    require_shared(user, shape);
    const Part part = part_of(*user.segment, slice);
    require(blocks > 0 && blocks <= part.size(), "a block is empty");
    const Unlocked unlocked;
    return std::make_unique<BlockFit>(user, shape, part, blocks, noise, doubt);
}

size_t hand_to(const BlockFit& fitted, User& user) {
    require_shared(user, fitted.filters[0].shape());
    const Unlocked unlocked;
    return fitted.hand_to(user);
}

void bind_filter(py::module_& module) {
    using Unlocking = py::call_guard<Unlocked>;
    py::class_<Shape>(module, "Shape")
        .def(py::init(&make_shape))
        .def_readonly("lags", &Shape::lags)
        .def_property_readonly("taps", [](const Shape& shape) { return copy_of(shape.taps); })
        .def_property_readonly("powers", [](const Shape& shape) { return copy_of(shape.powers); });
    py::class_<Filter>(module, "Filter")
        .def_property_readonly("shape", &Filter::shape)
        .def_property_readonly("leverage", [](const Filter& f) { return f.solution().leverage(); })
        .def("up_to", &Filter::up_to)
        .def("apply", &apply, py::arg("user"), py::arg("part"), py::arg("were_fitted"));
    py::class_<BlockFit>(module, "BlockFit")
        .def(py::init(&make_block_fit))
        .def_readonly("filters", &BlockFit::filters)
        .def_readonly("error", &BlockFit::error)
        .def("drift", &BlockFit::drift, Unlocking())
        .def("learnt_shape", &BlockFit::learnt_shape, Unlocking())
        .def("hand_to", &hand_to);
    module.def("acquire", &first_filter);
    module.def("track", &track_outward);
}

}  // namespace

PYBIND11_MODULE(burst, module) {
    bind_segment(module);
    bind_user(module);
    bind_filter(module);
    bind_burst_least_squares(module);
}
