#include "windows.h"

#include <gnuradio/jpdf/equalizer/demodulator.h>
#include <gnuradio/jpdf/frontend/symbol_sampler.h>
#include <gnuradio/jpdf/math/cholesky.h>
#include <gnuradio/jpdf/math/sliding_means.h>
#include <gnuradio/jpdf/sync/carrier_smoother.h>

using namespace gr::jpdf;

namespace {

SymbolSampler make_sampler(const Input<float>& table, size_t phases) {
    require_shape(table, {any_size, any_size}, "table");
    if (table.size() == 0 || phases == 0) throw std::invalid_argument("the filter is empty");
    return {table.data(), static_cast<size_t>(table.shape(0)), static_cast<size_t>(table.shape(1)),
            phases};
}

Output<Complex> downconvert(const SymbolSampler& sampler, const Input<Complex>& rows, size_t cell,
                            float impulse_ratio, double frequency, double start, double period,
                            size_t count) {
    require_shape(rows, {any_size, any_size}, "rows");
    if (cell == 0 || !std::isfinite(start + period)) {
        throw std::invalid_argument("the cell must be positive, and the instants finite");
    }
    const size_t length = rows.shape(0), antennas = rows.shape(1);
    Output<Complex> out({sampler.phases(), antennas, count});
    Complex* to = out.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        const Conditioning settings{cell, impulse_ratio, frequency};
        sampler.sample(condition(rows.data(), length, antennas, sampler.padding(), settings), start,
                       period, count, to);
    }
    return out;
}

void update_gram(const Input<Complex>& streams, const Input<Tap>& taps,
                 const std::vector<RowRange>& rows, size_t first_new, Output<Complex>& gram) {
    const Windows windows{streams.data(), taps.data(), static_cast<size_t>(taps.size())};
    for (const auto& [start, stop] : rows) windows_of(streams, taps, start, stop);
    require_shape(gram, {windows.size, windows.size}, "gram");
    Complex* to = gram.mutable_data();
    const py::gil_scoped_release unlocked;
    fill_gram(windows, rows, first_new, to);
}

Output<Complex> gram_of(const Input<Complex>& streams, const Input<Tap>& taps,
                        const std::vector<RowRange>& rows) {
    Output<Complex> gram({taps.size(), taps.size()});
    update_gram(streams, taps, rows, 0, gram);
    return gram;
}

Output<Complex> filtered(const Input<Complex>& streams, const Input<Tap>& taps,
                         const Input<Complex>& weights, size_t start, size_t stop) {
    const Windows windows = windows_of(streams, taps, start, stop);
    require_shape(weights, {windows.size}, "weights");
    Output<Complex> outputs(static_cast<py::ssize_t>(stop - start));
    Complex* to = outputs.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        filter(windows, weights.data(), stop - start, to);
    }
    return outputs;
}

std::unique_ptr<Cholesky> factorise(const Input<Complex>& gram, const Input<float>& loading) {
    require_shape(gram, {any_size, any_size}, "gram");
    require_shape(loading, {any_size}, "loading");
    if (loading.size() > std::min(gram.shape(0), gram.shape(1))) {
        throw std::invalid_argument("loading is longer than the matrix");
    }
    const py::gil_scoped_release unlocked;
    return std::make_unique<Cholesky>(gram.data(), gram.shape(1), loading.data(), loading.size());
}

Output<Complex> solve(const Cholesky& factor, const Input<Complex>& correlation) {
    require_shape(correlation, {factor.size()}, "correlation");
    Output<Complex> weights(correlation.size());
    factor.solve(correlation.data(), weights.mutable_data());
    return weights;
}

Output<Complex> whiten(const Cholesky& factor, const Input<Complex>& streams) {
    require_shape(streams, {factor.size(), any_size}, "streams");
    Output<Complex> white({streams.shape(0), streams.shape(1)});
    Complex* to = white.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        factor.whiten(streams.data(), streams.shape(1), to);
    }
    return white;
}

Output<float> inverse_diagonal(const Cholesky& factor) {
    Output<float> variances(static_cast<py::ssize_t>(factor.size()));
    float* to = variances.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        factor.inverse_diagonal(to);
    }
    return variances;
}

Output<float> pivots(const Cholesky& factor) {
    return Output<float>(static_cast<py::ssize_t>(factor.size()), factor.pivots().data());
}

size_t same_length(const py::array& first, std::initializer_list<const py::array*> others) {
    require_shape(first, {any_size}, "outputs");
    const auto count = static_cast<size_t>(first.size());
    for (const py::array* other : others) require_shape(*other, {count}, "an array of symbols");
    return count;
}

void demodulate(const Demodulator& demodulator, const Input<Complex>& outputs,
                const Input<float>& phases, const Input<Complex>& known, size_t reach,
                Output<Complex>& symbols, Output<int32_t>& indices, Output<Complex>& remodulated,
                Output<float>& variances, Output<float>& errors, Output<float>& misfits) {
    const size_t count = same_length(outputs, {&phases, &known, &symbols, &indices, &remodulated,
                                               &variances, &errors, &misfits});
    const Demodulator::Results results{symbols.mutable_data(),     indices.mutable_data(),
                                       remodulated.mutable_data(), variances.mutable_data(),
                                       errors.mutable_data(),      misfits.mutable_data()};
    const py::gil_scoped_release unlocked;
    demodulator.demodulate(outputs.data(), phases.data(), known.data(), count, reach, results);
}

Output<float> tracked(const Demodulator& demodulator, const Input<Complex>& outputs,
                      const Input<Complex>& known, float phase, float frequency, float settled,
                      const std::array<float, 8>& bandwidths) {
    const size_t count = same_length(outputs, {&known});
    Output<float> phases(outputs.size());
    float* to = phases.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        track_carrier(demodulator.slicer(), outputs.data(), known.data(), count, {phase, frequency},
                      settled, bandwidths, to);
    }
    return phases;
}

void smooth(const Input<Complex>& outputs, const Input<Complex>& remodulated,
            const std::vector<PhaseNoise>& models, Output<float>& phases) {
    const size_t count = same_length(outputs, {&remodulated, &phases});
    float* to = phases.mutable_data();
    const py::gil_scoped_release unlocked;
    smooth_carrier(outputs.data(), remodulated.data(), count, models, to);
}

Output<float> window_means(const Input<float>& values, size_t window, size_t step) {
    const size_t count = same_length(values, {});
    if (count == 0 || window == 0 || step == 0) throw std::invalid_argument("a window is empty");
    window = std::min(window, count);
    Output<float> means(static_cast<py::ssize_t>((count - window + step - 1) / step + 1));
    sliding_means(values.data(), count, window, step, means.mutable_data());
    return means;
}

}  // namespace

PYBIND11_MODULE(core, module) {
    const py::arg given, written = py::arg().noconvert();
    py::class_<SymbolSampler>(module, "SymbolSampler")
        .def(py::init(&make_sampler))
        .def("downconvert", &downconvert);
    module.def("gram", &gram_of);
    module.def("update_gram", &update_gram, given, given, given, given, written);
    module.def("filter", &filtered);
    py::class_<Cholesky>(module, "Cholesky")
        .def(py::init(&factorise))
        .def("solve", &solve)
        .def("whiten", &whiten)
        .def("inverse_diagonal", &inverse_diagonal)
        .def("pivots", &pivots)
        .def_property_readonly("freedom", &Cholesky::freedom);
    py::class_<Demodulator>(module, "Demodulator")
        .def(py::init<std::vector<Complex>>())
        .def("demodulate", &demodulate, given, given, given, given, written, written, written,
             written, written, written)
        .def("track_carrier", &tracked);
    module.def("window_means", &window_means);
    module.def("smooth_carrier", &smooth, given, given, given, written);
}
