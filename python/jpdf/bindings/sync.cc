#include "windows.h"

#include <gnuradio/jpdf/sync/paths.h>

using namespace gr::jpdf;

namespace {

Template template_of(const Input<Complex>& symbols) {
    require_shape(symbols, {any_size}, "template");
    if (symbols.size() == 0) throw std::invalid_argument("the template is empty");
    return {symbols.data(), static_cast<size_t>(symbols.size())};
}

// Runs a kernel that gives a number for each place at which the template fits into the streams.
template <typename Kernel>
Output<float> for_each_place(const Input<Complex>& samples, const Input<Complex>& symbols,
                             const Kernel& kernel) {
    require_shape(samples, {any_size, any_size}, "streams");
    const Streams streams{samples.data(), static_cast<size_t>(samples.shape(0)),
                          static_cast<size_t>(samples.shape(1))};
    const Template known = template_of(symbols);
    if (streams.count == 0 || streams.length < known.span) {
        throw std::invalid_argument("the streams are shorter than the template");
    }
    Output<float> results(static_cast<py::ssize_t>(streams.length - known.span + 1));
    float* to = results.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        kernel(streams, known, to);
    }
    return results;
}

Output<float> coherent(const Input<Complex>& samples, const Input<Complex>& symbols,
                       const std::vector<float>& offsets, size_t piece) {
    if (piece == 0) throw std::invalid_argument("a piece must hold a symbol");
    return for_each_place(samples, symbols, [&](const auto& streams, const auto& known, float* to) {
        coherent_scores(streams, known, offsets, piece, to);
    });
}

Output<float> differential(const Input<Complex>& samples, const Input<Complex>& symbols,
                           size_t lags) {
    return for_each_place(samples, symbols, [&](const auto& streams, const auto& known, float* to) {
        differential_scores(streams, known, lags, to);
    });
}

Output<float> profile(const Input<Complex>& samples, const Input<Complex>& symbols,
                      double carrier_offset, const Input<float>& thresholds) {
    require_shape(samples, {any_size, any_size}, "streams");
    require_shape(thresholds, {static_cast<size_t>(samples.shape(1) - symbols.size() + 1)},
                  "thresholds");
    return for_each_place(samples, symbols, [&](const auto& streams, const auto& known, float* to) {
        delay_profile(streams, known, carrier_offset, thresholds.data(), to);
    });
}

Output<Complex> correlate(const Input<Complex>& streams, const Input<Tap>& taps, size_t start,
                          const Input<Complex>& symbols, const Input<double>& offsets) {
    const Template known = template_of(symbols);
    const Windows windows = windows_of(streams, taps, start, start + known.span);
    Output<Complex> sums({taps.size(), offsets.size()});
    Complex* to = sums.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        correlate_at_offsets(windows, known, {offsets.data(), offsets.data() + offsets.size()}, to);
    }
    return sums;
}

}  // namespace

PYBIND11_MODULE(sync, module) {
    module.def("coherent_scores", &coherent);
    module.def("differential_scores", &differential);
    module.def("delay_profile", &profile);
    module.def("correlate_at_offsets", &correlate);
}
