// SPDX-License-Identifier: GPL-3.0-or-later
// The Python module for lib/channel: the taps, the delay line, and the channel that joins them.
// channel.pyi documents it.
#include "arrays.h"

#include "channel/channel.h"

using namespace gr::jpdf;

namespace {

std::shared_ptr<ChannelTaps> fading_taps(const Input<float>& amplitudes, const Input<float>& phases,
                                         const Input<float>& shifts) {
    require_shape(amplitudes, {any_size, any_size}, "amplitudes");
    const size_t rays = amplitudes.shape(0);
    const size_t links = amplitudes.shape(1);
    require_shape(phases, {rays, links}, "phases");
    require_shape(shifts, {rays, links}, "shifts");
    return std::make_shared<FadingTaps>(rays, links, amplitudes.data(), phases.data(),
                                        shifts.data());
}

std::shared_ptr<ChannelTaps> stored_taps(const Input<Complex>& snapshots) {
    require_shape(snapshots, {any_size, any_size}, "snapshots");
    return std::make_shared<StoredTaps>(snapshots.shape(0), snapshots.shape(1), snapshots.data());
}

Output<Complex> taps_at(ChannelTaps& taps, const Input<double>& times) {
    const size_t count = times.size();
    Output<Complex> values({count, taps.links()});
    const double* time = times.data();
    Complex* to = values.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        for (size_t i = 0; i < count; ++i) taps.evaluate(time[i], to + i * taps.links());
    }
    return values;
}

DelayLine delay_line(const Input<double>& delays, double clock_ratio, size_t rows_per_input,
                     const Input<float>& pulse) {
    require_shape(delays, {any_size, any_size}, "delays");
    require_shape(pulse, {any_size, any_size}, "pulse");
    return DelayLine({static_cast<size_t>(delays.shape(0)),
                      {delays.data(), delays.data() + delays.size()},
                      clock_ratio,
                      rows_per_input,
                      {pulse.data(), pulse.data() + pulse.size()},
                      static_cast<size_t>(pulse.shape(1))});
}

Output<Complex> process(MultipathChannel& channel, const Input<Complex>& inputs, int64_t row,
                        double time, double rate, float noise_amplitude) {
    require_shape(inputs, {any_size, channel.users()}, "inputs");
    const size_t count = inputs.shape(0);
    Output<Complex> samples({channel.output_rows(count), channel.antennas()});
    const Complex* from = inputs.data();
    Complex* to = samples.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        channel.process(from, count, {row, time, rate}, noise_amplitude, to);
    }
    return samples;
}

}  // namespace

PYBIND11_MODULE(channel, module) {
    module.attr("POINTS_PER_CYCLE") = FadingTaps::points_per_cycle;
    module.attr("SEED_WORDS") = GaussianNoise::State().size();
    py::class_<ChannelTaps, std::shared_ptr<ChannelTaps>>(module, "ChannelTaps")
        .def("at", &taps_at);
    module.def("fading_taps", &fading_taps);
    module.def("stored_taps", &stored_taps);
    py::class_<DelayLine>(module, "DelayLine").def(py::init(&delay_line));
    py::class_<MultipathChannel>(module, "MultipathChannel")
        .def(py::init<DelayLine, std::shared_ptr<ChannelTaps>, std::vector<double>,
                      GaussianNoise::State>())
        .def("process", &process);
}
