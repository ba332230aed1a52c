#include "arrays.h"

#include <gnuradio/jpdf/equalizer/demodulator.h>
#include <gnuradio/jpdf/frontend/interleave.h>
#include <gnuradio/jpdf/math/vector_targets.h>

using namespace gr::jpdf;

namespace {

Output<int32_t> nearest(const Alphabet& alphabet, const Input<Complex>& symbols) {
    Output<int32_t> indices(
        std::vector<py::ssize_t>(symbols.shape(), symbols.shape() + symbols.ndim()));
    const Complex* from = symbols.data();
    int32_t* to = indices.mutable_data();
    const py::ssize_t count = symbols.size();
    {
        const py::gil_scoped_release unlocked;
        for (py::ssize_t i = 0; i < count; ++i) to[i] = alphabet.slicer().nearest(from[i]);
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

py::tuple risks(const Alphabet& alphabet, const Input<Complex>& symbols, const Input<Complex>& sent,
                float width) {
    require_shape(symbols, {any_size}, "symbols");
    const size_t count = symbols.size();
    require_shape(sent, {count}, "sent");
    Output<float> costs(symbols.size());
    Output<Complex> descents(symbols.size());
    float* cost = costs.mutable_data();
    Complex* descent = descents.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        for (size_t i = 0; i < count; ++i) {
            const int32_t index = alphabet.slicer().nearest(sent.data()[i]);
            const Alphabet::Risk risk = alphabet.risk(symbols.data()[i], index, width);
            cost[i] = risk.cost;
            descent[i] = risk.descent;
        }
    }
    return py::make_tuple(costs, descents);
}

py::tuple softened(const Alphabet& alphabet, const Input<Complex>& symbols, float noise) {
    Output<Complex> means(symbols.size());
    Output<float> variances(symbols.size());
    soft_decisions(alphabet, symbols.data(), symbols.size(), noise, means.mutable_data(),
                   variances.mutable_data());
    return py::make_tuple(means, variances);
}

double mean_misfit(const Alphabet& alphabet, const Input<Complex>& symbols,
                   const std::optional<Input<Complex>>& sent) {
    if (sent) require_shape(*sent, {static_cast<size_t>(symbols.size())}, "sent");
    return alphabet.mean_misfit(symbols.data(), sent ? sent->data() : nullptr, symbols.size());
}

// The misfit and the mean squared error. The first symbols may be from before a fault, so the
// misfit is that of the last quarter if it is worse.
py::tuple judge(const Alphabet& alphabet, const Input<Complex>& symbols) {
    const Complex* all = symbols.data();
    const size_t count = symbols.size(), late = 3 * count / 4;
    float sum = 0;
    for (size_t i = 0; i < count; ++i)
        sum += alphabet.squared(all[i] - alphabet.slicer().decide(all[i]));
    return py::make_tuple(std::max(alphabet.mean_misfit(all, nullptr, count),
                                   alphabet.mean_misfit(all + late, nullptr, count - late)),
                          sum / static_cast<float>(count));
}

Complex align(const Alphabet& alphabet, const Input<Complex>& outputs,
              const Input<float>& sample_weights, bool may_turn) {
    require_shape(sample_weights, {static_cast<size_t>(outputs.size())}, "sample_weights");
    return alphabet.align(outputs.data(), sample_weights.data(), outputs.size(), may_turn);
}

}  // namespace

PYBIND11_MODULE(common, module) {
    module.def("vector_targets", &vector_targets);
    module.def("use_vector_target", &use_vector_target);
    module.def("interleave", &interleaved);
    py::class_<Alphabet>(module, "Alphabet")
        .def(py::init([](const Input<Complex>& points) { return Alphabet(vector_of(points)); }))
        .def_property_readonly("symmetry", &Alphabet::symmetry)
        .def_property_readonly("symmetry_angle", &Alphabet::symmetry_angle)
        .def("nearest", &nearest)
        .def("soft_decisions", &softened)
        .def("align", &align)
        .def("judge", &judge)
        .def("risks", &risks)
        .def("misfit", &mean_misfit, py::arg("symbols"), py::arg("sent") = py::none());
}
