#include "arrays.h"

#include <gnuradio/jpdf/frontend/interleave.h>
#include <gnuradio/jpdf/frontend/resampler.h>
#include <gnuradio/jpdf/math/slicer.h>
#include <gnuradio/jpdf/math/vector_targets.h>

using namespace gr::jpdf;

namespace {

Output<int32_t> nearest(const Slicer& slicer, const Input<Complex>& symbols) {
    Output<int32_t> indices(
        std::vector<py::ssize_t>(symbols.shape(), symbols.shape() + symbols.ndim()));
    const Complex* from = symbols.data();
    int32_t* to = indices.mutable_data();
    const py::ssize_t count = symbols.size();
    {
        const py::gil_scoped_release unlocked;
        for (py::ssize_t i = 0; i < count; ++i) to[i] = slicer.nearest(from[i]);
    }
    return indices;
}

Output<Complex> interleaved(const std::vector<Input<Complex>>& streams) {
    const size_t count = streams.empty() ? 0 : streams[0].size();
    std::vector<const Complex*> from;
    for (const auto& stream : streams) {
        require_shape(stream, {count}, "a stream");
        from.push_back(stream.data());
    }
    Output<Complex> rows({count, streams.size()});
    Complex* to = rows.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        interleave(from, count, to);
    }
    return rows;
}

Output<Complex> resampled(const Input<Complex>& rows, const Input<Complex>& table, uint64_t start,
                          uint64_t step, size_t count) {
    require_shape(rows, {any_size, any_size}, "rows");
    require_shape(table, {any_size, any_size}, "table");
    const size_t antennas = rows.shape(1);
    const Polyphase filter{table.data(), static_cast<size_t>(table.shape(0)),
                           static_cast<size_t>(table.shape(1))};
    const uint64_t latest = uint64_t{1} << 62;
    if (table.size() == 0 || count == 0 || start > latest || step > latest / count ||
        ((start + (count - 1) * step) >> time_bits) + filter.taps >
            static_cast<size_t>(rows.shape(0))) {
        throw std::invalid_argument("rows are too few for these instants");
    }
    Output<Complex> out({count, antennas});
    Complex* to = out.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        resample(rows.data(), antennas, filter, start, step, count, to);
    }
    return out;
}

}  // namespace

PYBIND11_MODULE(common, module) {
    module.def("vector_targets", &vector_targets);
    module.def("use_vector_target", &use_vector_target);
    module.def("interleave", &interleaved);
    module.def("resample", &resampled);
    module.attr("TIME_BITS") = time_bits;
    py::class_<Slicer>(module, "Slicer")
        .def(py::init<std::vector<Complex>>())
        .def("nearest", &nearest);
}
