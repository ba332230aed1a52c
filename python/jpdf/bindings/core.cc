#include "windows.h"

#include <gnuradio/jpdf/equalizer/branch_filter.h>
#include <gnuradio/jpdf/equalizer/demodulator.h>
#include <gnuradio/jpdf/equalizer/quality.h>
#include <gnuradio/jpdf/frontend/symbol_sampler.h>
#include <gnuradio/jpdf/math/jacobi.h>
#include <gnuradio/jpdf/sync/carrier_smoother.h>

#include <cstring>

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
    if (cell == 0 || cell % 8 != 0 || !(period > 0) || !std::isfinite(start + period)) {
        throw std::invalid_argument("the cell must be a multiple of 8, and the instants finite");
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

// (phases * beams + spare, n). The spare streams are zeros.
Output<Complex> beams_of(const Input<Complex>& weights, const Input<Complex>& antennas,
                         size_t spare) {
    require_shape(antennas, {any_size, any_size, any_size}, "antennas");
    const size_t phases = antennas.shape(0), count = antennas.shape(1), length = antennas.shape(2);
    require_shape(weights, {any_size, count}, "weights");
    const size_t beams = weights.shape(0);
    Output<Complex> streams({phases * beams + spare, length});
    Complex* to = streams.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        for (size_t phase = 0; phase < phases; ++phase, to += beams * length) {
            form_beams(weights.data(), beams, antennas.data() + phase * count * length, count,
                       length, to);
        }
        std::memset(static_cast<void*>(to), 0, spare * length * sizeof(Complex));
    }
    return streams;
}

py::tuple beams_that_whiten(const Input<Complex>& covariance, double floor) {
    const size_t size = covariance.ndim() > 0 ? covariance.shape(0) : 0;
    require_shape(covariance, {size, size}, "covariance");
    Output<double> powers(static_cast<py::ssize_t>(size));
    Output<Complex> weights({size, size});
    whitening_beams(covariance.data(), size, floor, powers.mutable_data(), weights.mutable_data());
    return py::make_tuple(powers, weights);
}

void write_tone(double frequency, Output<Complex>& out) {
    fill_tone(frequency, out.size(), out.mutable_data());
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

// The lags; the taps of each stream at each lag, then the other taps; and their powers.
py::tuple shape_filter(const std::vector<Path>& paths, const std::vector<float>& spread,
                       size_t count, const std::vector<int>& given,
                       const std::vector<std::pair<Tap, float>>& streams,
                       const std::vector<std::pair<Tap, float>>& others) {
    if (spread.empty()) throw std::invalid_argument("spread is empty");
    const Lags chosen = lags_for(paths, spread, count, given);
    const auto size = static_cast<py::ssize_t>(streams.size() * chosen.lags.size() + others.size());
    Output<Tap> taps(size);
    Output<float> powers(size);
    Tap* tap = taps.mutable_data();
    float* power = powers.mutable_data();
    for (const auto& [first, share] : streams) {
        for (size_t k = 0; k < chosen.lags.size(); ++k) {
            *tap++ = first + chosen.lags[k];
            *power++ = share * chosen.shares[k];
        }
    }
    for (const auto& other : others) std::tie(*tap++, *power++) = other;
    return py::make_tuple(chosen.lags, taps, powers);
}

std::unique_ptr<LeastSquares> fit(const Input<Complex>& gram, const Input<float>& powers,
                                  float rows, float doubt, float noise,
                                  const std::array<float, 3>& limits) {
    const auto size = static_cast<size_t>(powers.size());
    require_shape(gram, {size, size}, "gram");
    if (size == 0) throw std::invalid_argument("the target is missing");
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

Output<float> window_means(const Input<float>& values, size_t window, size_t step) {
    const std::vector<float> means = sliding_means(values.data(), values.size(), window, step);
    return Output<float>(static_cast<py::ssize_t>(means.size()), means.data());
}

py::tuple quality(const Input<float>& errors, const Input<float>& misfits,
                  const Input<float>& variances, const Input<Complex>& known, size_t window,
                  size_t step, float noise_misfit) {
    const size_t count = same_length(errors, {&misfits, &variances, &known});
    const Quality found = quality_of(errors.data(), misfits.data(), variances.data(), known.data(),
                                     count, window, step);
    return py::make_tuple(found.misfit / noise_misfit, found.local_misfit / noise_misfit,
                          found.peak_misfit, found.error, found.payload_error, found.variance,
                          found.payload);
}

py::tuple errors_of_known(const Input<float>& errors, const Input<Complex>& known, size_t window) {
    const KnownErrors found =
        known_errors(errors.data(), known.data(), same_length(errors, {&known}), window);
    return py::make_tuple(found.count, found.mean, found.local, found.last_window);
}

}  // namespace

PYBIND11_MODULE(core, module) {
    const py::arg given, written = py::arg().noconvert();
    py::class_<SymbolSampler>(module, "SymbolSampler")
        .def(py::init(&make_sampler))
        .def("downconvert", &downconvert);
    module.def("gram", &gram_of);
    module.def("form_beams", &beams_of);
    module.def("whitening_beams", &beams_that_whiten);
    module.def("fill_tone", &write_tone, given, written);
    module.def("filter", &filtered);
    py::class_<Cholesky>(module, "Cholesky")
        .def(py::init(&factorise))
        .def("solve", &solve)
        .def("whiten", &whiten)
        .def("inverse_diagonal", &inverse_diagonal);
    module.def("shape_filter", &shape_filter);
    py::class_<LeastSquares>(module, "LeastSquares")
        .def(py::init(&fit))
        .def_property_readonly("leverage", &LeastSquares::leverage)
        .def("apply", &apply_filter, given, given, given, given, written)
        .def("evidence", &evidence)
        .def("drift", &drift);
    py::class_<Demodulator>(module, "Demodulator")
        .def(py::init<std::vector<Complex>>())
        .def("demodulate", &demodulate, given, given, given, given, written, written, written,
             written, written, written);
    py::class_<CarrierSmoother>(module, "CarrierSmoother")
        .def(py::init<std::vector<Complex>, std::vector<float>, float, std::vector<PhaseNoise>>())
        .def("track", &track)
        .def("smooth", &smooth, given, given, written);
    module.def("largest_jump", &jump);
    module.def("window_means", &window_means);
    module.def("quality", &quality);
    module.def("known_errors", &errors_of_known);
}
