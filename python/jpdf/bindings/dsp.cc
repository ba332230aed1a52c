// SPDX-License-Identifier: GPL-3.0-or-later
// The Python module for lib/dsp: resampling to the symbol rate, and statistics and filters over
// sliding windows. dsp_decisions.cc adds the constellation, and dsp.pyi documents each call.
//
// Each function checks the shapes of its arrays, because the kernels trust their sizes. The long
// kernels run without the GIL, so that receivers in other threads can work meanwhile.
#include "parts.h"
#include "rows.h"
#include "windows.h"
#include "dsp/beams.h"
#include "dsp/interleave.h"

using namespace gr::jpdf;

namespace {

Output<Complex> interleaved(const std::vector<Input<Complex>>& streams) {
    const size_t count = streams.empty() ? 0 : streams[0].size();
    std::vector<const Complex*> sources;
    for (const auto& stream : streams) {
        require_shape(stream, {count}, "a stream");
        sources.push_back(stream.data());
    }
    Output<Complex> rows({count, streams.size()});
    Complex* destination = rows.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        interleave(sources, count, destination);
    }
    return rows;
}

SymbolSampler make_sampler(const Input<float>& table, size_t phases) {
    require_shape(table, {any_size, any_size}, "table");
    require(table.size() > 0 && phases > 0, "the filter is empty");
    return {table.data(), static_cast<size_t>(table.shape(0)), static_cast<size_t>(table.shape(1)),
            phases};
}

Output<Complex> resampled(const SymbolSampler& sampler, const Input<Complex>& samples, double start,
                          double period, size_t count) {
    require_instants(start, period);
    const AntennaRows rows = rows_of(samples, 0);
    Output<Complex> out({count, sampler.sampling_phases() * rows.antennas});
    Complex* destination = out.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        sampler.resample(rows.samples, rows.count, rows.antennas, start, period, count,
                         destination);
    }
    return out;
}

FrontEnd make_front_end(const Input<float>& table, size_t phases, double sps,
                        size_t filter_half_length, size_t level_rows, float impulse_ratio) {
    require(level_rows > 0 && level_rows % 8 == 0, "the cell must be a multiple of 8");
    require_instants(0, sps);
    return {make_sampler(table, phases), sps, filter_half_length, level_rows, impulse_ratio};
}

Output<Complex> streams_of(const FrontEnd& front_end, const Input<Complex>& rows, double start,
                           size_t count, double carrier_offset) {
    require_instants(start, 1);
    const SymbolStreams streams =
        front_end.streams(rows_of(rows, 0), {start, front_end.sps(), count, carrier_offset});
    return Output<Complex>({streams.sampling_phases, streams.count, count}, streams.samples.data());
}

Output<Complex> gram_of(const Input<Complex>& streams, const Input<Tap>& taps,
                        const std::vector<RowRange>& rows) {
    // windows_of throws if a range of rows would read beyond the streams.
    for (const auto& [start, stop] : rows) windows_of(streams, taps, start, stop);
    Output<Complex> gram({taps.size(), taps.size()});
    Complex* destination = gram.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        fill_gram({streams.data(), taps.data(), static_cast<size_t>(taps.size())}, rows,
                  destination);
    }
    return gram;
}

std::pair<size_t, double> above_noise(const Input<double>& powers, double rows) {
    require(powers.size() > 0, "there are no powers");
    return count_above_noise(vector_of(powers), rows);
}

Output<Complex> correlated(const Input<Complex>& streams, const Input<Tap>& taps, size_t start,
                           const Input<Complex>& values) {
    const Windows windows = windows_of(streams, taps, start, start + values.size());
    Output<Complex> sums(taps.size());
    correlate_values(windows, values.data(), values.size(), sums.mutable_data());
    return sums;
}

Output<Complex> filtered(const Input<Complex>& streams, const Input<Tap>& taps,
                         const Input<Complex>& weights, size_t start, size_t stop) {
    const Windows windows = windows_of(streams, taps, start, stop);
    require_shape(weights, {windows.size}, "weights");
    Output<Complex> outputs(static_cast<py::ssize_t>(stop - start));
    Complex* destination = outputs.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        filter(windows, weights.data(), stop - start, destination);
    }
    return outputs;
}

}  // namespace

PYBIND11_MODULE(dsp, module) {
    const py::arg positional;
    module.def("interleave", &interleaved);
    py::class_<SymbolSampler>(module, "SymbolSampler")
        .def(py::init(&make_sampler))
        .def("resample", &resampled);
    py::class_<FrontEnd>(module, "FrontEnd")
        .def(py::init(&make_front_end))
        .def("streams", &streams_of, positional, positional, positional,
             py::arg("carrier_offset") = 0.0);
    module.def("count_above_noise", &above_noise);
    module.def("gram", &gram_of);
    module.def("correlate", &correlated);
    module.def("filter", &filtered);
    bind_decisions(module);
}
