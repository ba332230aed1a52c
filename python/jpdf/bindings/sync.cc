#include "windows.h"

#include <gnuradio/jpdf/sync/coarse_detector.h>
#include <gnuradio/jpdf/sync/paths.h>

using namespace gr::jpdf;

namespace {

Template template_of(const Input<Complex>& symbols) {
    require_shape(symbols, {any_size}, "template");
    if (symbols.size() == 0) throw std::invalid_argument("the template is empty");
    return {symbols.data(), static_cast<size_t>(symbols.size())};
}

CoarseDetector make_detector(const Input<Complex>& symbols, std::vector<float> offsets,
                             size_t piece, size_t lags, float crowding,
                             std::vector<float> thresholds, size_t peak_reach, size_t most_peaks) {
    if (piece == 0 || thresholds.empty())
        throw std::invalid_argument("the piece or the thresholds are empty");
    return {
        template_of(symbols),
        {std::move(offsets), piece, lags, crowding, std::move(thresholds), peak_reach, most_peaks}};
}

std::vector<std::pair<float, float>> peaks(const CoarseDetector& detector,
                                           const Input<Complex>& samples) {
    require_shape(samples, {any_size, any_size, any_size}, "streams");
    const Streams streams{samples.data(), static_cast<size_t>(samples.shape(1)),
                          static_cast<size_t>(samples.shape(2))};
    if (samples.size() == 0 || streams.length <= detector.span()) {
        throw std::invalid_argument("the streams are shorter than the template");
    }
    const py::gil_scoped_release unlocked;
    std::vector<std::pair<float, float>> found;
    for (const auto& peak : detector.peaks(streams, samples.shape(0)))
        found.emplace_back(peak.place, peak.score);
    return found;
}

Streams streams_of(const Input<Complex>& samples) {
    require_shape(samples, {any_size, any_size}, "streams");
    return {samples.data(), static_cast<size_t>(samples.shape(0)),
            static_cast<size_t>(samples.shape(1))};
}

Output<Complex> covariance(const Input<Complex>& samples, const std::vector<RowRange>& rows) {
    const Streams streams = streams_of(samples);
    size_t count = 0;
    for (const auto& [start, stop] : rows) {
        if (start > stop || stop > streams.length)
            throw std::invalid_argument("the rows are beyond the streams");
        count += stop - start;
    }
    Output<Complex> means({streams.count, streams.count});
    Complex* to = means.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        for (const Complex sum : spatial_gram(streams, rows))
            *to++ = sum / static_cast<float>(count);
    }
    return means;
}

std::vector<Path> paths(const Input<Complex>& samples, size_t start, const Input<Complex>& symbols,
                        double carrier_offset, const Input<float>& thresholds) {
    const Streams streams = streams_of(samples);
    const Template known = template_of(symbols);
    const size_t reach = thresholds.size() / 2;
    if (thresholds.size() % 2 == 0 || streams.count == 0 || start < reach ||
        start > streams.length || start + known.span + reach > streams.length) {
        throw std::invalid_argument("the lags reach beyond the streams");
    }
    const py::gil_scoped_release unlocked;
    return find_paths(streams, start, known, carrier_offset,
                      {thresholds.data(), thresholds.data() + thresholds.size()});
}

// For each size: the highest share between the first and the last offset, and the shares of all.
py::tuple fits(const Input<Complex>& streams, const Input<Tap>& taps, size_t start,
               const Input<Complex>& symbols, const Input<double>& offsets,
               const std::vector<size_t>& sizes, float loading) {
    const Template known = template_of(symbols);
    const Windows windows = windows_of(streams, taps, start, start + known.span);
    const auto count = static_cast<size_t>(offsets.size());
    if (count < 3) throw std::invalid_argument("the offsets are too few");
    Output<float> shares({sizes.size(), count});
    float* to = shares.mutable_data();
    std::vector<float> best;
    {
        const py::gil_scoped_release unlocked;
        template_fits(windows, known, {offsets.data(), offsets.data() + count}, sizes, loading, to);
        for (size_t s = 0; s < sizes.size(); ++s, to += count)
            best.push_back(*std::max_element(to + 1, to + count - 1));
    }
    return py::make_tuple(best, shares);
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
    py::class_<CoarseDetector>(module, "CoarseDetector")
        .def(py::init(&make_detector))
        .def("peaks", &peaks);
    module.def("spatial_covariance", &covariance);
    module.def("find_paths", &paths);
    module.def("template_fits", &fits);
    module.def("correlate_at_offsets", &correlate);
}
