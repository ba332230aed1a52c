#include "rows.h"
#include "windows.h"

#include <gnuradio/jpdf/equalizer/branch_filter.h>
#include <gnuradio/jpdf/equalizer/demodulator.h>
#include <gnuradio/jpdf/equalizer/beams.h>
#include <gnuradio/jpdf/sync/carrier_smoother.h>

using namespace gr::jpdf;

namespace {

SymbolSampler make_sampler(const Input<float>& table, size_t phases) {
    require_shape(table, {any_size, any_size}, "table");
    require(table.size() > 0 && phases > 0, "the filter is empty");
    return {table.data(), static_cast<size_t>(table.shape(0)), static_cast<size_t>(table.shape(1)),
            phases};
}

Output<Complex> resampled(const SymbolSampler& sampler, const Input<Complex>& given, double start,
                          double period, size_t count) {
    require_instants(start, period);
    const Rows rows = rows_of(given, 0);
    Output<Complex> out({count, sampler.phases() * rows.antennas});
    Complex* to = out.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        sampler.resample(rows.samples, rows.count, rows.antennas, start, period, count, to);
    }
    return out;
}

FrontEnd make_front_end(const Input<float>& table, size_t phases, double sps, size_t reach,
                        size_t cell, float impulse_ratio) {
    require(cell > 0 && cell % 8 == 0, "the cell must be a multiple of 8");
    require_instants(0, sps);
    return {make_sampler(table, phases), sps, reach, cell, impulse_ratio};
}

Output<Complex> streams_of(const FrontEnd& front_end, const Input<Complex>& rows, double start,
                           size_t count, double carrier_offset) {
    require_instants(start, 1);
    const SymbolStreams streams =
        front_end.streams(rows_of(rows, 0), {start, front_end.sps(), count, carrier_offset});
    return Output<Complex>({streams.phases, streams.count, count}, streams.samples.data());
}

Output<Complex> gram_of(const Input<Complex>& streams, const Input<Tap>& taps,
                        const std::vector<RowRange>& rows) {
    for (const auto& [start, stop] : rows) windows_of(streams, taps, start, stop);
    Output<Complex> gram({taps.size(), taps.size()});
    Complex* to = gram.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        fill_gram({streams.data(), taps.data(), static_cast<size_t>(taps.size())}, rows, to);
    }
    return gram;
}

py::tuple principal_beams(const Eigensolver& solver, const Input<Complex>& covariance) {
    const size_t size = covariance.ndim() > 0 ? covariance.shape(0) : 0;
    require_shape(covariance, {size, size}, "covariance");
    const Beams beams = solver.beams(covariance.data(), size);
    return py::make_tuple(Output<double>(static_cast<py::ssize_t>(size), beams.powers.data()),
                          Output<Complex>({size, size}, beams.weights.data()));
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
    require(loading.size() <= std::min(gram.shape(0), gram.shape(1)),
            "loading is longer than the matrix");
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

std::unique_ptr<LeastSquares> fit(const Input<Complex>& gram, const Input<float>& powers,
                                  float rows, float doubt, float noise,
                                  const std::array<float, 3>& limits) {
    const auto size = static_cast<size_t>(powers.size());
    require_shape(gram, {size, size}, "gram");
    require(size > 0, "the target is missing");
    const py::gil_scoped_release unlocked;
    return std::make_unique<LeastSquares>(
        LeastSquares::Statistics{gram.data(), size - 1, rows, doubt}, powers.data(), noise,
        LeastSquares::Limits{limits[0], limits[1], limits[2]});
}

void apply_filter(const LeastSquares& filter, const Input<Complex>& streams, const Input<Tap>& taps,
                  size_t start, bool were_fitted, Output<Complex>& outputs) {
    require_shape(taps, {filter.size() + 1}, "taps");
    const Windows windows = windows_of(streams, taps, start, start + outputs.size());
    Complex* to = outputs.mutable_data();
    const py::gil_scoped_release unlocked;
    filter.apply(windows, outputs.size(), were_fitted, to);
}

float drift(const LeastSquares& filter, const Input<Complex>& streams, const Input<Tap>& taps,
            size_t start, size_t stop, size_t parts) {
    require_shape(taps, {filter.size() + 1}, "taps");
    const Windows windows = windows_of(streams, taps, start, stop);
    const py::gil_scoped_release unlocked;
    return filter.drift(windows, stop - start, parts);
}

Output<float> evidence(const LeastSquares& filter) {
    Output<float> powers(static_cast<py::ssize_t>(filter.size()));
    float* to = powers.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        filter.evidence(to);
    }
    return powers;
}

size_t same_length(const py::array& first, std::initializer_list<const py::array*> others) {
    require_shape(first, {any_size}, "outputs");
    const auto count = static_cast<size_t>(first.size());
    for (const py::array* other : others) require_shape(*other, {count}, "an array of symbols");
    return count;
}

void demodulate_into(const Alphabet& alphabet, const Input<Complex>& outputs,
                     const Input<float>& phases, const Input<Complex>& known, size_t reach,
                     Output<Complex>& symbols, Output<int32_t>& indices,
                     Output<Complex>& remodulated, Output<float>& variances, Output<float>& errors,
                     Output<float>& misfits) {
    const size_t count = same_length(outputs, {&phases, &known, &symbols, &indices, &remodulated,
                                               &variances, &errors, &misfits});
    const Demodulated results{symbols.mutable_data(),     indices.mutable_data(),
                              remodulated.mutable_data(), variances.mutable_data(),
                              errors.mutable_data(),      misfits.mutable_data()};
    const py::gil_scoped_release unlocked;
    demodulate(alphabet, outputs.data(), phases.data(), known.data(), count, reach, results);
}

Output<float> track(const CarrierSmoother& smoother, const Input<Complex>& outputs,
                    const Input<Complex>& known, float phase, float frequency, float settled) {
    const size_t count = same_length(outputs, {&known});
    Output<float> phases(outputs.size());
    float* to = phases.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        smoother.track(outputs.data(), known.data(), count, {phase, frequency}, settled, to);
    }
    return phases;
}

void smooth(const CarrierSmoother& smoother, const Input<Complex>& outputs,
            const Input<Complex>& remodulated, Output<float>& phases) {
    const size_t count = same_length(outputs, {&remodulated, &phases});
    float* to = phases.mutable_data();
    const py::gil_scoped_release unlocked;
    smoother.smooth(outputs.data(), remodulated.data(), count, to);
}

float jump(const Input<float>& phases, const std::vector<size_t>& scales) {
    float largest = 0;
    for (const size_t scale : scales) {
        largest = std::max(largest, largest_jump(phases.data(), phases.size(),
                                                 std::min<size_t>(scale, phases.size())));
    }
    return largest;
}

}  // namespace

PYBIND11_MODULE(core, module) {
    const py::arg given, written = py::arg().noconvert();
    py::class_<SymbolSampler>(module, "SymbolSampler")
        .def(py::init(&make_sampler))
        .def("resample", &resampled);
    py::class_<FrontEnd>(module, "FrontEnd")
        .def(py::init(&make_front_end))
        .def("streams", &streams_of, given, given, given, py::arg("carrier_offset") = 0.0);
    module.def("principal_beams", [solver = eigensolver()](const Input<Complex>& covariance) {
        return principal_beams(solver, covariance);
    });
    module.def("count_above_noise", &above_noise);
    module.def("gram", &gram_of);
    module.def("correlate", &correlated);
    module.def("filter", &filtered);
    py::class_<Cholesky>(module, "Cholesky")
        .def(py::init(&factorise))
        .def("solve", &solve)
        .def("whiten", &whiten)
        .def("inverse_diagonal", &inverse_diagonal);
    py::class_<LeastSquares>(module, "LeastSquares")
        .def(py::init(&fit))
        .def_property_readonly("leverage", &LeastSquares::leverage)
        .def("apply", &apply_filter, given, given, given, given, written)
        .def("evidence", &evidence)
        .def("drift", &drift);
    module.def("demodulate", &demodulate_into, given, given, given, given, given, written, written,
               written, written, written, written);
    py::class_<CarrierSmoother>(module, "CarrierSmoother")
        .def(py::init<std::vector<Complex>, std::vector<float>, float, std::vector<PhaseNoise>>())
        .def("track", &track)
        .def("smooth", &smooth, given, given, written);
    module.def("largest_jump", &jump);
}
