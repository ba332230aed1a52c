// SPDX-License-Identifier: GPL-3.0-or-later
// Binds lib/burst/, the kernels of the whole-burst receiver. burst.pyi describes the interface.
//
// The kernels own their memory. Python reads it through read-only views, and changes it only by
// calling methods.
#include "parts.h"
#include "rows.h"

#include "burst/block_fit.h"
#include "burst/level_path.h"
#include "burst/tracking.h"

#include <algorithm>
#include <cstring>

using namespace gr::jpdf;
using namespace gr::jpdf::burst;

namespace {

using Cancelled = std::vector<const UserEstimates*>;
using Unlocked = py::gil_scoped_release;

// Checks of the arguments. The kernels trust their sizes.

void require_lags(const std::vector<int>& lags, size_t margin) {
    const auto is_inside = [&](int lag) { return std::abs(Tap{lag}) <= Tap(margin); };
    require(std::all_of(lags.begin(), lags.end(), is_inside), "the lags reach beyond the margin");
}

// Clips the slice to the segment, as Python would.
SymbolRange part_of(const Segment& segment, const py::slice& slice) {
    size_t start = 0, stop = 0, step = 0, size = 0;
    if (!slice.compute(segment.length(), &start, &stop, &step, &size))
        throw py::error_already_set();
    require(step == 1, "a slice of symbols must have a step of 1");
    return {start, start + size};
}

Template template_in(const Segment& segment, const Input<Complex>& symbols, size_t lead) {
    const Template known = template_of(symbols);
    require(lead <= segment.length() && known.span <= segment.length() - lead,
            "the template reaches beyond the segment");
    return known;
}

std::vector<float> thresholds_of(const UserEstimates& user, const Input<float>& thresholds) {
    require(thresholds.size() % 2 == 1 &&
                thresholds.size() / 2 + tuning::lag_prior_reach <= user.segment->config().margin,
            "the paths reach beyond the margin");
    return vector_of(thresholds);
}

void require_same_segment(const UserEstimates& user, const FilterStructure& structure) {
    require(structure.segment == user.segment, "the filter is of another segment");
}

void require_same_segment(const UserEstimates& user, const Cancelled& cancelled) {
    for (const UserEstimates* other : cancelled)
        require(other != nullptr && other->segment == user.segment, "a user is of another segment");
}

// Arrays for Python

// A view of a kernel's memory, through which Python cannot write. It keeps its `owner` alive.
template <typename T>
py::array_t<T> read_only_view(const T* values, size_t count, const py::handle& owner) {
    py::array_t<T> view(static_cast<py::ssize_t>(count), values, owner);
    // pybind11 has no public call for this, and NumPy's `setflags` would cost a Python call.
    py::detail::array_proxy(view.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
    return view;
}

// The getter of a property that is a read-only view of this member.
template <typename Owner, typename T>
auto view_of(std::vector<T> Owner::*member) {
    return [member](const py::handle& self) {
        const std::vector<T>& values = self.cast<const Owner&>().*member;
        return read_only_view(values.data(), values.size(), self);
    };
}

// An array that Python owns.
template <typename T>
py::array_t<T> copy_of(const T* values, size_t count) {
    return py::array_t<T>(static_cast<py::ssize_t>(count), values);
}

template <typename T>
py::array_t<T> copy_of(const std::vector<T>& values) {
    return copy_of(values.data(), values.size());
}

// A method that replaces a slice of this member with the values of an array.
template <typename T>
auto setter_of(std::vector<T> UserEstimates::*member) {
    return [member](UserEstimates& user, const py::slice& slice, const Input<T>& values) {
        const SymbolRange part = part_of(*user.segment, slice);
        require_shape(values, {part.size()}, "values");
        // `values` may be a view of the member itself.
        std::memmove((user.*member).data() + part.start, values.data(), part.size() * sizeof(T));
    };
}

// Binds a method whose only argument is a range of symbols, which Python gives as a slice.
template <typename Method>
auto on_part(Method method) {
    return [method](UserEstimates& user, const py::slice& part) {
        return (user.*method)(part_of(*user.segment, part));
    };
}

// Constants

// The constants of lib/burst/tuning.h that the Python half of the receiver also uses.
void export_constants(py::module_& module) {
    module.attr("LAG_PRIOR_REACH") = tuning::lag_prior_reach;
    module.attr("FREQUENCY_MEMORY") = tuning::frequency_memory;
    module.attr("BOUNDARY_RATIO_WINDOW") = tuning::boundary_ratio_window;
    module.attr("BOUNDARY_RATIO_STEP") = tuning::boundary_ratio_step;
    module.attr("RELIABLE_BOUNDARY_RATIO") = tuning::reliable_boundary_ratio;
    module.attr("LOCK_BOUNDARY_RATIO") = tuning::lock_boundary_ratio;
    module.attr("MIN_SIGNAL_BOUNDARY_RATIO") = tuning::min_signal_boundary_ratio;
    module.attr("NOISE_LLR_THRESHOLD") = tuning::noise_llr_threshold;
    module.attr("KNOWN_SYMBOL_WINDOW") = tuning::known_symbol_window;
}

// Segments

std::shared_ptr<SegmentConfig> make_config(size_t margin, size_t users, size_t branches,
                                           std::vector<int> fixed_lags) {
    constexpr size_t max_margin = 1 << 16;  // far beyond any use, and safe from overflow
    require(margin > tuning::lag_prior_reach && margin <= max_margin, "the margin is out of range");
    require_lags(fixed_lags, margin);
    require(2 * fixed_lags.size() <= tuning::max_weights, "the window is too long");
    return std::make_shared<SegmentConfig>(
        SegmentConfig{margin, eigensolver(), users, branches, std::move(fixed_lags)});
}

std::shared_ptr<Segment> make_segment(const std::shared_ptr<SegmentConfig>& config,
                                      const FrontEnd& front_end, const Input<Complex>& samples,
                                      double row, double period, size_t length, double offset) {
    const AntennaRows rows = rows_of(samples, 0);
    require_instants(row, period);
    require(config && length > 0, "the segment is empty");
    const size_t margin = config->margin;
    const double start = row - static_cast<double>(margin) * period;
    const Unlocked unlocked;
    return std::make_shared<Segment>(
        config, front_end.streams(rows, {start, period, length + 2 * margin, offset}), offset);
}

std::shared_ptr<Segment> widely_linear(const Segment& segment, const Input<float>& carrier_phases) {
    require_shape(carrier_phases, {segment.length()}, "carrier_phases");
    const Unlocked unlocked;
    return segment.widely_linear(carrier_phases.data());
}

// The result is shaped (sampling phases, branches, lags, offsets).
Output<Complex> correlate(const Segment& segment, const std::vector<int>& lags, size_t lead,
                          const Input<Complex>& symbols, const Input<double>& offsets) {
    require_lags(lags, segment.config().margin);
    const Template known = template_in(segment, symbols, lead);
    const std::vector<Tap> taps = segment.beam_taps(lags);
    Output<Complex> sums({segment.sampling_phases(), segment.branches(), lags.size(),
                          static_cast<size_t>(offsets.size())});
    correlate_at_offsets({segment.samples().data() + lead, taps.data(), taps.size()}, known,
                         vector_of(offsets), sums.mutable_data());
    return sums;
}

double best_offset(const Segment& segment, const std::vector<int>& lags, size_t lead,
                   const Input<Complex>& symbols, const Input<double>& offsets, float loading) {
    require_lags(lags, segment.config().margin);
    const Template known = template_in(segment, symbols, lead);
    const std::vector<double> tried = offsets_of(offsets);
    const Unlocked unlocked;
    return segment.best_offset(lags, lead, known, tried, loading);
}

void bind_segment(py::module_& module) {
    py::class_<SegmentConfig, std::shared_ptr<SegmentConfig>>(module, "SegmentConfig")
        .def(py::init(&make_config));
    py::class_<Segment, std::shared_ptr<Segment>>(module, "Segment")
        .def(py::init(&make_segment))
        .def_property_readonly("length", &Segment::length)
        .def_property_readonly("sampling_phases", &Segment::sampling_phases)
        .def_property_readonly("branches", &Segment::branches)
        .def_property_readonly("beam_streams", &Segment::beam_streams)
        .def_property_readonly("samples",
                               [](const py::handle& self) {
                                   const auto& samples = self.cast<const Segment&>().samples();
                                   return read_only_view(samples.data(), samples.size(), self);
                               })
        .def("widely_linear", &widely_linear)
        .def("correlate", &correlate)
        .def("best_offset", &best_offset);
}

// Users

std::shared_ptr<Modulation> make_modulation(const Input<Complex>& points) {
    require(points.size() >= 2, "the points are too few");
    return std::make_shared<Modulation>(vector_of(points));
}

std::unique_ptr<UserEstimates> make_user(const std::shared_ptr<Segment>& segment, size_t index,
                                         const std::shared_ptr<Modulation>& modulation,
                                         const Input<Complex>& training) {
    require(segment && modulation && index < segment->config().users, "there is no such user");
    return std::make_unique<UserEstimates>(segment, index, modulation, training.data(),
                                           training.size());
}

void track_carrier(UserEstimates& user, const py::slice& slice, float frequency, size_t memory) {
    const SymbolRange part = part_of(*user.segment, slice);
    require(part.start > 0, "the symbols must follow others in the segment");
    user.track_carrier(part.start, part.stop, frequency, memory);
}

void hold_carrier(UserEstimates& user, const py::slice& slice, size_t source) {
    require(source < user.known.size(), "the symbol lies beyond the segment");
    user.hold_carrier(part_of(*user.segment, slice), source);
}

void copy_quadrature_from(UserEstimates& user, const UserEstimates& other) {
    require(other.known.size() == user.known.size(), "the users' segments differ in length");
    user.copy_quadrature_from(other);
}

double mean_frequency(const UserEstimates& user, size_t one, size_t other) {
    require(std::max(one, other) < user.known.size(), "the symbols lie beyond the segment");
    return user.mean_frequency(one, other);
}

// The fields of Python's named tuple `Quality`. They are read often, and reading a tuple's field is
// cheaper than calling a bound getter.
py::tuple quality_fields(const UserEstimates& user, const py::slice& part) {
    const Quality q = user.quality(part_of(*user.segment, part));
    return py::make_tuple(q.boundary_ratio, q.local_boundary_ratio, q.peak_boundary_ratio,
                          q.error_sum, q.payload_error_sum, q.variance_sum, q.payload_count);
}

py::array_t<float> local_boundary_ratios(const UserEstimates& user, const py::slice& part) {
    return copy_of(user.local_boundary_ratios(part_of(*user.segment, part), false));
}

py::array_t<float> noise_llrs(const UserEstimates& user, const py::slice& part,
                              float signal_ratio) {
    return copy_of(user.noise_llrs(part_of(*user.segment, part), signal_ratio));
}

void measure_paths(UserEstimates& user, const py::slice& slice, const Input<float>& thresholds) {
    const SymbolRange part = part_of(*user.segment, slice);
    require(part.size() > 0, "the part is empty");
    const std::vector<float> levels = thresholds_of(user, thresholds);
    const Unlocked unlocked;
    user.measure_paths(part, levels);
}

py::tuple results(const UserEstimates& user, const py::slice& slice) {
    const SymbolRange part = part_of(*user.segment, slice);
    return py::make_tuple(copy_of(user.symbols.data() + part.start, part.size()),
                          copy_of(user.indices.data() + part.start, part.size()));
}

void bind_user(py::module_& module) {
    py::class_<Modulation, std::shared_ptr<Modulation>>(module, "Modulation")
        .def(py::init(&make_modulation))
        .def_readonly("nominal_noise", &Modulation::nominal_noise)
        .def_readonly("noise_boundary_ratio", &Modulation::noise_boundary_ratio);
    py::class_<KnownErrors>(module, "KnownErrors")
        .def_readonly("count", &KnownErrors::count)
        .def_readonly("mean", &KnownErrors::mean)
        .def_readonly("worst_window", &KnownErrors::worst_window)
        .def_readonly("last_window_start", &KnownErrors::last_window_start);
    py::class_<UserEstimates>(module, "UserEstimates")
        .def(py::init(&make_user))
        .def_readonly("paths", &UserEstimates::paths)
        .def_property_readonly("known", view_of(&UserEstimates::known))
        .def_property_readonly("outputs", view_of(&UserEstimates::outputs))
        .def_property_readonly("symbols", view_of(&UserEstimates::symbols))
        .def_property_readonly("indices", view_of(&UserEstimates::indices))
        .def_property_readonly("carrier_phases", view_of(&UserEstimates::carrier_phases))
        .def_property_readonly("errors", view_of(&UserEstimates::errors))
        .def_property_readonly("boundary_ratios", view_of(&UserEstimates::boundary_ratios))
        .def_property_readonly("remodulated",
                               [](const py::handle& self) {
                                   const UserEstimates& user = self.cast<const UserEstimates&>();
                                   return read_only_view(user.remodulated, user.known.size(), self);
                               })
        .def("set_outputs", setter_of(&UserEstimates::outputs))
        .def("set_carrier_phases", setter_of(&UserEstimates::carrier_phases))
        .def("clear_remodulated", on_part(&UserEstimates::clear_remodulated))
        .def("copy_quadrature_from", &copy_quadrature_from)
        .def("demodulate", on_part(&UserEstimates::demodulate))
        .def("smooth_carrier", on_part(&UserEstimates::smooth_carrier))
        .def("track_carrier", &track_carrier)
        .def("hold_carrier", &hold_carrier)
        .def("measure_paths", &measure_paths)
        .def("mean_frequency", &mean_frequency)
        .def("largest_phase_jump", on_part(&UserEstimates::largest_phase_jump))
        .def("quality_fields", &quality_fields)
        .def("known_errors", on_part(&UserEstimates::known_errors))
        .def("local_boundary_ratios", &local_boundary_ratios)
        .def("noise_llrs", &noise_llrs)
        .def("results", &results);
}

// Equalizers

FilterStructure make_structure(const UserEstimates& user, double weights,
                               const Cancelled& cancelled) {
    require_same_segment(user, cancelled);
    require(!user.paths.empty() && weights >= 0 && weights < 1e9,
            "a filter needs paths and a size");
    return {user, weights, cancelled};
}

Equalizer acquire_equalizer(UserEstimates& user, const Input<Complex>& symbols, size_t lead,
                            double offset, double weights, const Cancelled& cancelled,
                            const Input<float>& thresholds) {
    require_same_segment(user, cancelled);
    require(weights >= 0 && weights < 1e9, "a filter needs a size");
    const Template known = template_in(*user.segment, symbols, lead);
    const std::vector<float> levels = thresholds_of(user, thresholds);
    const Unlocked unlocked;
    return acquire(user, known, lead, offset, weights, cancelled, levels);
}

void apply(const Equalizer& equalizer, UserEstimates& user, const py::slice& part,
           bool were_fitted) {
    require_same_segment(user, equalizer.structure());
    equalizer.apply(part_of(*user.segment, part), were_fitted, user.outputs.data());
}

// `schedule_fields` is Python's named tuple `RefitSchedule`.
TrackingResult track_outward(UserEstimates& user, const Equalizer& initial, const py::slice& slice,
                             const std::tuple<double, size_t, size_t, size_t>& schedule_fields,
                             const Cancelled& cancelled) {
    require_same_segment(user, initial.structure());
    require_same_segment(user, cancelled);
    const SymbolRange known = part_of(*user.segment, slice);
    const auto [symbols_per_weight, min_memory, lookahead, max_advance] = schedule_fields;
    require(known.size() > 0 && !user.paths.empty(), "tracking needs known symbols and paths");
    require(symbols_per_weight >= 1 && min_memory > 0 && lookahead > 0 && max_advance >= lookahead,
            "the refit schedule would make no progress");
    const Unlocked unlocked;
    return track(user, initial, known, {symbols_per_weight, min_memory, lookahead, max_advance},
                 cancelled);
}

std::unique_ptr<BlockFit> make_block_fit(const UserEstimates& user,
                                         const FilterStructure& structure, const py::slice& slice,
                                         size_t blocks, float noise, float decision_variance) {
    require_same_segment(user, structure);
    const SymbolRange part = part_of(*user.segment, slice);
    require(blocks > 0 && blocks <= part.size(), "a block is empty");
    const Unlocked unlocked;
    return std::make_unique<BlockFit>(user, structure, part, blocks, noise, decision_variance);
}

size_t commit_to(const BlockFit& fitted, UserEstimates& user) {
    require_same_segment(user, fitted.equalizers[0].structure());
    const Unlocked unlocked;
    return fitted.commit_to(user);
}

void bind_equalizer(py::module_& module) {
    using Unlocking = py::call_guard<Unlocked>;
    py::class_<FilterStructure>(module, "FilterStructure")
        .def(py::init(&make_structure))
        .def_readonly("lags", &FilterStructure::lags)
        .def_property_readonly(
            "taps", [](const FilterStructure& structure) { return copy_of(structure.taps); })
        .def_property_readonly("prior_variances", [](const FilterStructure& structure) {
            return copy_of(structure.prior_variances);
        });
    py::class_<Equalizer>(module, "Equalizer")
        .def_property_readonly("structure", &Equalizer::structure)
        .def_property_readonly("leverage",
                               [](const Equalizer& f) { return f.solution().leverage(); })
        .def("truncated", &Equalizer::truncated)
        .def("apply", &apply, py::arg("user"), py::arg("part"), py::arg("were_fitted"));
    py::class_<BlockFit>(module, "BlockFit")
        .def(py::init(&make_block_fit))
        .def_readonly("equalizers", &BlockFit::equalizers)
        .def_readonly("mse", &BlockFit::mse)
        .def("drift", &BlockFit::drift, Unlocking())
        .def("reestimated_structure", &BlockFit::reestimated_structure, Unlocking())
        .def("commit_to", &commit_to);
    py::class_<TrackingResult>(module, "TrackingResult")
        .def_property_readonly("active_span",
                               [](const TrackingResult& result) {
                                   const auto [start, stop] = result.active_span;
                                   return py::reinterpret_steal<py::slice>(PySlice_New(
                                       py::int_(start).ptr(), py::int_(stop).ptr(), nullptr));
                               })
        .def_readonly("refits", &TrackingResult::refits);
    module.def("acquire", &acquire_equalizer);
    module.def("track", &track_outward);
}

// Gain

py::array_t<int32_t> level_path(const Input<float>& log_likelihoods, float drift_cost,
                                float step_cost) {
    require(log_likelihoods.ndim() == 2 && log_likelihoods.size() > 0,
            "log_likelihoods must be shaped (times, levels), and not be empty");
    return copy_of(most_likely_levels(log_likelihoods.data(), log_likelihoods.shape(0),
                                      log_likelihoods.shape(1), {drift_cost, step_cost}));
}

}  // namespace

PYBIND11_MODULE(burst, module) {
    export_constants(module);
    bind_segment(module);
    bind_user(module);
    bind_equalizer(module);
    module.def("most_likely_levels", &level_path);
}
