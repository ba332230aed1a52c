// SPDX-License-Identifier: GPL-3.0-or-later
// What OFDM detection estimates: the channels and the carriers.
#include "parts.h"
#include "ofdm_shapes.h"

#include "ofdm/channel_fit.h"
#include "ofdm/repeats.h"

#include <optional>

using namespace gr::jpdf;
using namespace gr::jpdf::ofdm;

namespace {

using SumArrays = std::tuple<Input<Complex>, Input<Complex>, Input<Complex>, Input<float>>;

AlignedVector copy_of(const Input<Complex>& array) {
    return {array.data(), array.data() + array.size()};
}

Output<Complex> shaped_like(const py::array& model, const AlignedVector& values) {
    return Output<Complex>(std::vector(model.shape(), model.shape() + model.ndim()), values.data());
}

template <typename Work>
auto unlocked(const Work& work) {
    const py::gil_scoped_release release;
    return work();
}

Whitener whitener_for(const Input<Complex>& scatter, const Input<float>& counts, size_t antennas,
                      size_t subcarriers, size_t span, float loading, bool sharp) {
    const size_t blocks = size_of(scatter, 0, "scatter");
    const size_t columns = columns_of(scatter, 2, "scatter");
    require_shape(scatter, {blocks, triangle(antennas), columns}, "scatter");
    require_shape(counts, {blocks, columns}, "counts");
    require(antennas > 0 && subcarriers > 0 && subcarriers <= columns,
            "there must be antennas, and subcarriers within the columns");
    const py::gil_scoped_release release;
    return Whitener({0, antennas, 0, columns}, subcarriers, blocks, scatter.data(), counts.data(),
                    span, loading, sharp);
}

template <AlignedVector (Whitener::*method)(const AlignedVector&) const>
Output<Complex> transform(const Whitener& whitener, const Input<Complex>& values) {
    require_shape(values, {any_size, whitener.antennas(), whitener.columns()}, "values");
    return shaped_like(values, (whitener.*method)(copy_of(values)));
}

BlockSums checked(const ChannelFit& fit, const SumArrays& sums, const Whitener& whitener) {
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

AlignedVector channels(const ChannelFit& fit, const Input<Complex>& channel, size_t blocks) {
    const Sizes& sizes = fit.sizes();
    require_shape(channel, {blocks, sizes.users, sizes.antennas, sizes.columns}, "channel");
    return copy_of(channel);
}

Output<Complex> fit_channel(ChannelFit& fit, const Input<Complex>& channel, const SumArrays& arrays,
                            const Whitener& whitener, bool afresh) {
    const BlockSums sums = checked(fit, arrays, whitener);
    const AlignedVector start = channels(fit, channel, 1);
    return shaped_like(channel, unlocked([&] { return fit.fit(start, sums, whitener, afresh); }));
}

Output<Complex> held_out(const ChannelFit& fit, const Input<Complex>& channel,
                         const SumArrays& arrays, const Whitener& whitener,
                         const std::optional<Input<float>>& shares) {
    const BlockSums sums = checked(fit, arrays, whitener);
    const AlignedVector fitted = channels(fit, channel, shares ? sums.blocks : 1);
    if (shares) require_shape(*shares, {sums.blocks, fit.sizes().users}, "shares");
    const float* weights = shares ? shares->data() : nullptr;
    return shaped_like(std::get<1>(arrays),
                       unlocked([&] { return fit.held_out(fitted, sums, whitener, weights); }));
}

py::tuple departures(const ChannelFit& fit, const std::optional<Input<Complex>>& last,
                     const SumArrays& arrays, const Whitener& whitener) {
    const BlockSums sums = checked(fit, arrays, whitener);
    const AlignedVector before = last ? channels(fit, *last, sums.blocks) : AlignedVector();
    const auto found = unlocked([&] { return fit.departures(before, sums, whitener); });
    const Output<float> energies({sums.blocks, fit.sizes().users}, found.energies.data());
    return py::make_tuple(shaped_like(std::get<1>(arrays), found.values), energies,
                          found.strengths);
}

void allow(ChannelFit& fit, size_t user, const std::optional<Input<bool>>& delays) {
    Smoother& smoother = fit.smoother(user);
    if (!delays) return smoother.allow(std::vector(smoother.delays(), true));
    require_shape(*delays, {smoother.delays()}, "delays");
    smoother.allow(std::vector<bool>(delays->data(), delays->data() + delays->size()));
}

Repeats repeats_of(const Input<size_t>& times, const Input<Complex>& sent, size_t user) {
    const Sizes sizes{size_of(sent, 0, "sent"), 0, size_of(times, 0, "times"),
                      size_of(sent, 2, "sent")};
    require_shape(sent, {sizes.users, sizes.rows, sizes.columns}, "sent");
    require(user < sizes.users, "there is no such user");
    return {sizes, times.data(), sent.data(), user};
}

std::pair<double, double> rate(const Repeats& repeats, const Input<Complex>& white,
                               const Input<Complex>& samples) {
    const size_t antennas = size_of(samples, 1, "samples");
    require_shape(samples, {repeats.sizes().rows, antennas, repeats.sizes().columns}, "samples");
    require_shape(white, {repeats.sizes().rows, antennas, repeats.sizes().columns}, "white");
    return repeats.rate(antennas, white.data(), samples.data());
}

}  // namespace

void bind_ofdm_fits(py::module_& module) {
    py::class_<Whitener>(module, "Whitener")
        .def(py::init<size_t, size_t>())
        .def(py::init(&whitener_for))
        .def("whiten", &transform<&Whitener::whiten>)
        .def("colour", &transform<&Whitener::colour>)
        .def("suppress", &transform<&Whitener::suppress>);
    py::class_<ChannelFit>(module, "ChannelFit")
        .def(py::init(
            [](size_t users, size_t antennas, size_t columns, const Input<int64_t>& indices) {
                require(users > 0 && antennas > 0, "there must be channels");
                return ChannelFit({users, antennas, 0, whole_vectors(columns, "the fit")},
                                  rising_indices(indices, columns));
            }))
        .def("copy", [](const ChannelFit& fit) { return fit; })
        .def_property_readonly("noise", &ChannelFit::noise)
        .def_property_readonly("freedom", &ChannelFit::freedom)
        .def_property_readonly("delays", [](ChannelFit& fit) { return fit.smoother(0).delays(); })
        .def("parameters",
             [](ChannelFit& fit, size_t user) { return fit.smoother(user).parameters(); })
        .def("allow", &allow)
        .def("fit", &fit_channel)
        .def("held_out", &held_out)
        .def("departures", &departures);
    py::class_<Repeats>(module, "Repeats").def(py::init(&repeats_of)).def("rate", &rate);
}
