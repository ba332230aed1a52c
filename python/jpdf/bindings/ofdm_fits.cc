// SPDX-License-Identifier: GPL-3.0-or-later
// Binds the OFDM estimators: the spatial whitener, the channel estimator, and the first estimate of
// a carrier frequency offset.
#include "parts.h"
#include "ofdm_shapes.h"

#include "ofdm/channel_estimator.h"
#include "ofdm/pilot_pairs.h"

#include <optional>

using namespace gr::jpdf;
using namespace gr::jpdf::ofdm;

namespace {

// Python's ResidualSums: the scatter, the gradient, the Gram matrix and the counts.
using SumArrays = std::tuple<Input<Complex>, Input<Complex>, Input<Complex>, Input<float>>;

AlignedVector copy_of(const Input<Complex>& array) {
    return {array.data(), array.data() + array.size()};
}

Output<Complex> shaped_like(const py::array& model, const AlignedVector& values) {
    return Output<Complex>(std::vector(model.shape(), model.shape() + model.ndim()), values.data());
}

// Runs `work` without Python's global interpreter lock.
template <typename Work>
auto unlocked(const Work& work) {
    const py::gil_scoped_release release;
    return work();
}

SpatialWhitener make_whitener(const Input<Complex>& scatter, const Input<float>& counts,
                              size_t antennas, size_t subcarriers, size_t span, float loading,
                              bool square_inverse) {
    const size_t blocks = size_of(scatter, 0, "scatter");
    const size_t columns = columns_of(scatter, 2, "scatter");
    require_shape(scatter, {blocks, triangle(antennas), columns}, "scatter");
    require_shape(counts, {blocks, columns}, "counts");
    require(antennas > 0 && subcarriers > 0 && subcarriers <= columns,
            "there must be antennas, and subcarriers within the columns");
    const py::gil_scoped_release release;
    return SpatialWhitener({0, antennas, 0, columns}, subcarriers, blocks, scatter.data(),
                           counts.data(), span, loading, square_inverse);
}

template <AlignedVector (SpatialWhitener::*method)(const AlignedVector&) const>
Output<Complex> transform(const SpatialWhitener& whitener, const Input<Complex>& values) {
    require_shape(values, {any_size, whitener.antennas(), whitener.columns()}, "values");
    return shaped_like(values, (whitener.*method)(copy_of(values)));
}

BlockSums checked_sums(const ChannelEstimator& fit, const SumArrays& sums,
                       const SpatialWhitener& whitener) {
    const auto [users, antennas, rows, columns] = fit.sizes();
    const auto& [scatter, gradient, gram, counts] = sums;
    const size_t blocks = size_of(scatter, 0, "scatter");
    require_shape(scatter, {blocks, triangle(antennas), columns}, "scatter");
    require_shape(gradient, {blocks, users, antennas, columns}, "gradient");
    require_shape(gram, {blocks, users, users, columns}, "gram");
    require_shape(counts, {blocks, columns}, "counts");
    require(whitener.antennas() == antennas && whitener.columns() == columns,
            "the whitener has the wrong shape");
    return {blocks, scatter.data(), gradient.data(), gram.data(), counts.data()};
}

AlignedVector checked_channels(const ChannelEstimator& fit, const Input<Complex>& channel,
                               size_t blocks) {
    const Dimensions& sizes = fit.sizes();
    require_shape(channel, {blocks, sizes.users, sizes.antennas, sizes.columns}, "channel");
    return copy_of(channel);
}

Output<Complex> fit_channel(ChannelEstimator& fit, const Input<Complex>& channel,
                            const SumArrays& arrays, const SpatialWhitener& whitener,
                            bool restart) {
    const BlockSums sums = checked_sums(fit, arrays, whitener);
    const AlignedVector start = checked_channels(fit, channel, 1);
    return shaped_like(channel, unlocked([&] { return fit.fit(start, sums, whitener, restart); }));
}

Output<Complex> held_out(const ChannelEstimator& fit, const Input<Complex>& channel,
                         const SumArrays& arrays, const SpatialWhitener& whitener,
                         const std::optional<Input<float>>& time_leverage) {
    const BlockSums sums = checked_sums(fit, arrays, whitener);
    const AlignedVector fitted = checked_channels(fit, channel, time_leverage ? sums.blocks : 1);
    if (time_leverage)
        require_shape(*time_leverage, {sums.blocks, fit.sizes().users}, "time_leverage");
    const float* weights = time_leverage ? time_leverage->data() : nullptr;
    return shaped_like(std::get<1>(arrays),
                       unlocked([&] { return fit.held_out(fitted, sums, whitener, weights); }));
}

py::tuple block_deviations(const ChannelEstimator& fit, const std::optional<Input<Complex>>& last,
                           const SumArrays& arrays, const SpatialWhitener& whitener) {
    const BlockSums sums = checked_sums(fit, arrays, whitener);
    const AlignedVector before = last ? checked_channels(fit, *last, sums.blocks) : AlignedVector();
    const auto found = unlocked([&] { return fit.block_deviations(before, sums, whitener); });
    const Output<float> symbol_energies({sums.blocks, fit.sizes().users},
                                        found.symbol_energies.data());
    return py::make_tuple(shaped_like(std::get<1>(arrays), found.values), symbol_energies,
                          found.normalized_energies);
}

void allow_delays(ChannelEstimator& fit, size_t user, const std::optional<Input<bool>>& delays) {
    FrequencySmoother& smoother = fit.smoother(user);
    if (!delays) return smoother.allow_delays(std::vector(smoother.delays(), true));
    require_shape(*delays, {smoother.delays()}, "delays");
    smoother.allow_delays(std::vector<bool>(delays->data(), delays->data() + delays->size()));
}

PilotPairs make_pilot_pairs(const Input<size_t>& times, const Input<Complex>& sent, size_t user) {
    const Dimensions sizes{size_of(sent, 0, "sent"), 0, size_of(times, 0, "times"),
                           size_of(sent, 2, "sent")};
    require_shape(sent, {sizes.users, sizes.rows, sizes.columns}, "sent");
    require(user < sizes.users, "there is no such user");
    return {sizes, times.data(), sent.data(), user};
}

std::pair<double, double> estimate_frequency(const PilotPairs& pairs,
                                             const Input<Complex>& filtered,
                                             const Input<Complex>& samples) {
    const size_t antennas = size_of(samples, 1, "samples");
    require_shape(samples, {pairs.sizes().rows, antennas, pairs.sizes().columns}, "samples");
    require_shape(filtered, {pairs.sizes().rows, antennas, pairs.sizes().columns}, "filtered");
    return pairs.estimate_frequency(antennas, filtered.data(), samples.data());
}

}  // namespace

void bind_ofdm_fits(py::module_& module) {
    py::class_<SpatialWhitener>(module, "SpatialWhitener")
        .def(py::init<size_t, size_t>())
        .def(py::init(&make_whitener))
        .def("whiten", &transform<&SpatialWhitener::whiten>)
        .def("colour", &transform<&SpatialWhitener::colour>)
        .def("suppress", &transform<&SpatialWhitener::suppress>);
    py::class_<ChannelEstimator>(module, "ChannelEstimator")
        .def(py::init(
            [](size_t users, size_t antennas, size_t columns, const Input<int64_t>& indices) {
                require(users > 0 && antennas > 0, "there must be checked_channels");
                return ChannelEstimator({users, antennas, 0, whole_vectors(columns, "the fit")},
                                        rising_indices(indices, columns));
            }))
        .def("copy", [](const ChannelEstimator& fit) { return fit; })
        .def_property_readonly("noise", &ChannelEstimator::noise)
        .def_property_readonly("degrees_of_freedom", &ChannelEstimator::degrees_of_freedom)
        .def_property_readonly("delays",
                               [](ChannelEstimator& fit) { return fit.smoother(0).delays(); })
        .def("parameters",
             [](ChannelEstimator& fit, size_t user) { return fit.smoother(user).parameters(); })
        .def("allow_delays", &allow_delays)
        .def("fit", &fit_channel)
        .def("held_out", &held_out)
        .def("block_deviations", &block_deviations);
    py::class_<PilotPairs>(module, "PilotPairs")
        .def(py::init(&make_pilot_pairs))
        .def("estimate_frequency", &estimate_frequency);
}
