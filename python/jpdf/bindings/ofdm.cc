// SPDX-License-Identifier: GPL-3.0-or-later
#include "parts.h"
#include "ofdm_shapes.h"

#include "math/aligned.h"
#include "ofdm/demapper.h"
#include "ofdm/wiener.h"

#include <algorithm>
#include <optional>
#include <tuple>
#include <utility>

using namespace gr::jpdf;
using ofdm::triangle;

namespace {

using Indices = std::vector<size_t>;
using Reach = std::tuple<size_t, size_t, bool>;  // a Neighbourhood

// The grid is read where it lies, since one that was cut from an FFT's output is seldom contiguous.
py::tuple clean(const py::array_t<Complex>& grid, const Indices& order) {
    require_shape(grid, {any_size, order.size(), any_size}, "grid");
    const size_t subcarriers = size_of(grid, 1, "grid");
    require(*std::max_element(order.begin(), order.end()) < subcarriers,
            "order must index the subcarriers");
    const size_t lanes = ofdm::column_multiple();
    const size_t columns = (subcarriers + lanes - 1) / lanes * lanes;
    const ofdm::Sizes sizes{0, size_of(grid, 2, "grid"), size_of(grid, 0, "grid"), columns};
    const ofdm::Grid view{reinterpret_cast<const char*>(grid.data()), grid.strides(0),
                          grid.strides(1), grid.strides(2)};
    Output<Complex> samples({sizes.rows, sizes.antennas, columns});
    Output<float> weights({sizes.rows, columns});
    {
        const py::gil_scoped_release unlocked;
        ofdm::clean(sizes, subcarriers, view, order.data(), samples.mutable_data(),
                    weights.mutable_data());
    }
    return py::make_tuple(samples, weights);
}

// A channel is (blocks, users, antennas, columns). One block stands for all.
struct Channel : ofdm::Sizes {
    Channel(const Input<Complex>& array, size_t blocks)
        : Sizes{size_of(array, 1, "channel"), size_of(array, 2, "channel"), 0,
                columns_of(array, 3, "channel")},
          block_size(users * antennas * columns),
          data_(array.data()),
          stride_(array.shape(0) == 1 ? 0 : block_size) {
        require_shape(array, {stride_ == 0 ? 1 : blocks, users, antennas, columns}, "channel");
    }

    const Complex* operator[](size_t block) const { return data_ + block * stride_; }

    size_t block_size;

private:
    const Complex* data_;
    size_t stride_;
};

// Checks the arrays that describe a run of rows, and the edges of its blocks.
Channel rows_of(const Input<Complex>& samples, const Input<Complex>& channel,
                const Input<Complex>& mean, const Input<float>& variance, const Indices& edges) {
    const size_t rows = size_of(samples, 0, "samples");
    require(edges.size() >= 2 && edges.front() == 0 && edges.back() == rows &&
                std::is_sorted(edges.begin(), edges.end()),
            "edges must rise from 0 to the number of rows");
    Channel sizes(channel, edges.size() - 1);
    sizes.rows = rows;
    require_shape(samples, {rows, sizes.antennas, sizes.columns}, "samples");
    require_shape(mean, {sizes.users, rows, sizes.columns}, "mean");
    require_shape(variance, {sizes.users, rows, sizes.columns}, "variance");
    return sizes;
}

py::tuple gather(const Input<Complex>& samples, const Input<float>& weights,
                 const Input<Complex>& mean, const Input<float>& variance,
                 const Input<Complex>& channel, const Indices& edges) {
    const Channel h = rows_of(samples, channel, mean, variance, edges);
    require_shape(weights, {h.rows, h.columns}, "weights");
    const size_t blocks = edges.size() - 1;
    Output<Complex> scatter({blocks, triangle(h.antennas), h.columns});
    Output<Complex> gradient({blocks, h.users, h.antennas, h.columns});
    Output<Complex> gram({blocks, h.users, h.users, h.columns});
    Output<float> count({blocks, h.columns});
    {
        const py::gil_scoped_release unlocked;
        for (size_t b = 0; b < blocks; ++b) {
            ofdm::gather(h, edges[b], edges[b + 1], samples.data(), weights.data(),
                         {mean.data(), variance.data()}, h[b],
                         {scatter.mutable_data(b), gradient.mutable_data(b), gram.mutable_data(b),
                          count.mutable_data(b)});
        }
    }
    return py::make_tuple(scatter, gradient, gram, count);
}

py::tuple shift(const Input<Complex>& scatter, const Input<Complex>& gradient,
                const Input<Complex>& gram, const Input<Complex>& change) {
    const size_t blocks = size_of(scatter, 0, "scatter");
    const Channel step(change, blocks);
    require_shape(scatter, {blocks, triangle(step.antennas), step.columns}, "scatter");
    require_shape(gradient, {blocks, step.users, step.antennas, step.columns}, "gradient");
    require_shape(gram, {blocks, step.users, step.users, step.columns}, "gram");
    Output<Complex> new_scatter({blocks, triangle(step.antennas), step.columns}, scatter.data());
    Output<Complex> new_gradient({blocks, step.users, step.antennas, step.columns},
                                 gradient.data());
    {
        const py::gil_scoped_release unlocked;
        for (size_t b = 0; b < blocks; ++b) {
            ofdm::shift(step, step[b], gram.data(b), new_scatter.mutable_data(b),
                        new_gradient.mutable_data(b));
        }
    }
    return py::make_tuple(new_scatter, new_gradient);
}

void require_sums(const Channel& h, size_t blocks, const Input<Complex>& scatter,
                  const Input<float>& counts) {
    require_shape(scatter, {blocks, triangle(h.antennas), h.columns}, "scatter");
    require_shape(counts, {blocks, h.columns}, "counts");
}

// The residual's energy on a mean antenna, (blocks, columns), and each block's mean power.
py::tuple traces(const Input<Complex>& scatter, const Input<float>& counts, size_t antennas) {
    const size_t blocks = size_of(scatter, 0, "scatter");
    const size_t columns = size_of(scatter, 2, "scatter");
    require_shape(scatter, {blocks, triangle(antennas), columns}, "scatter");
    require_shape(counts, {blocks, columns}, "counts");
    Output<float> energies({blocks, columns});
    std::vector<double> powers(blocks);
    for (size_t b = 0; b < blocks; ++b) {
        powers[b] = ofdm::trace(antennas, columns, scatter.data(b), counts.data(b),
                                energies.mutable_data(b));
    }
    return py::make_tuple(energies, powers);
}

// Makes each block's filters from the scatter around it.
Output<Complex> design(const Input<Complex>& scatter, const Input<float>& counts,
                       const Input<Complex>& channel, const Reach& reach, float loading) {
    const size_t blocks = size_of(scatter, 0, "scatter");
    const Channel h(channel, blocks);
    require_sums(h, blocks, scatter, counts);
    Output<Complex> filters({blocks, h.users, h.antennas, h.columns});
    {
        const py::gil_scoped_release unlocked;
        const auto [memory, span, with_own] = reach;
        AlignedVector covariance(triangle(h.antennas) * h.columns);
        for (size_t b = 0; b < blocks; ++b) {
            ofdm::pool(h, blocks, b, scatter.data(), counts.data(), {memory, span, with_own},
                       covariance.data());
            ofdm::solve(h, covariance.data(), loading, h[b], filters.mutable_data(b));
        }
    }
    return filters;
}

// Scores the filters that `design` would make, on some blocks of a test scatter.
// A search tries several loadings in a row, so the last covariances are kept.
class Appraiser {
public:
    Appraiser(Input<Complex> scatter, Input<float> counts, Input<Complex> channel,
              Input<Complex> test, Input<float> test_counts, Indices tested)
        : scatter_(std::move(scatter)),
          test_(std::move(test)),
          channel_(std::move(channel)),
          counts_(std::move(counts)),
          test_counts_(std::move(test_counts)),
          tested_(std::move(tested)),
          blocks_(size_of(scatter_, 0, "scatter")),
          h_(channel_, blocks_),
          covariances_(tested_.size(), AlignedVector(triangle(h_.antennas) * h_.columns)),
          filters_(h_.block_size) {
        require_sums(h_, blocks_, scatter_, counts_);
        require_sums(h_, blocks_, test_, test_counts_);
        for (const size_t block : tested_) {
            require(block < blocks_, "there is no such block");
        }
    }

    std::pair<double, double> appraise(size_t memory, size_t span, bool with_own, float loading) {
        const py::gil_scoped_release unlocked;
        const bool is_pooled =
            std::exchange(reach_, Reach(memory, span, with_own)) == Reach(memory, span, with_own);
        ofdm::Appraisal total;
        for (size_t i = 0; i < tested_.size(); ++i) {
            const size_t b = tested_[i];
            if (!is_pooled) {
                ofdm::pool(h_, blocks_, b, scatter_.data(), counts_.data(),
                           {memory, span, with_own}, covariances_[i].data());
            }
            ofdm::solve(h_, covariances_[i].data(), loading, h_[b], filters_.data());
            ofdm::appraise(h_, filters_.data(), h_[b], test_.data(b), test_counts_.data(b), total);
        }
        if (!(total.count > 0)) return {0, 1};
        return {total.log_error / total.count, total.excess / total.count};
    }

private:
    Input<Complex> scatter_, test_, channel_;
    Input<float> counts_, test_counts_;
    Indices tested_;
    size_t blocks_;
    Channel h_;
    std::optional<Reach> reach_;
    std::vector<AlignedVector> covariances_;
    AlignedVector filters_;
};

py::tuple equalise(const Input<Complex>& samples, const Input<float>& weights,
                   const Input<Complex>& filters, const Input<Complex>& channel,
                   const Input<Complex>& mean, const Input<float>& variance, const Indices& edges) {
    const Channel h = rows_of(samples, channel, mean, variance, edges);
    const Channel w = rows_of(samples, filters, mean, variance, edges);
    Output<Complex> outputs({h.users, h.rows, h.columns});
    require_shape(weights, {h.rows, h.columns}, "weights");
    Output<float> precisions({h.users, h.rows, h.columns});
    {
        const py::gil_scoped_release unlocked;
        for (size_t b = 0; b + 1 < edges.size(); ++b) {
            ofdm::equalise(h, edges[b], edges[b + 1], samples.data(), weights.data(), w[b], h[b],
                           {mean.data(), variance.data()}, outputs.mutable_data(),
                           precisions.mutable_data());
        }
    }
    return py::make_tuple(outputs, precisions);
}

py::tuple wiener(const Input<Complex>& values, const Input<int64_t>& indices,
                 const Input<std::complex<double>>& correlation, const Input<double>& noise) {
    const size_t antennas = size_of(values, 0, "values");
    const size_t size = size_of(values, 1, "values");
    const size_t lags = size_of(correlation, 0, "correlation");
    require_shape(values, {antennas, size}, "values");
    require_shape(indices, {size}, "indices");
    require_shape(correlation, {lags}, "correlation");
    require_shape(noise, {size}, "noise");
    require((lags & (lags - 1)) == 0, "correlation needs a power of two of lags");
    Output<Complex> removal({size, size});
    Output<std::complex<double>> sums({size_t{2}, lags});
    {
        const py::gil_scoped_release unlocked;
        std::fill_n(sums.mutable_data(), sums.size(), 0);
        ofdm::wiener({antennas, size, lags, values.data(), size, indices.data(), correlation.data(),
                      noise.data()},
                     removal.mutable_data(), sums.mutable_data(0), sums.mutable_data(1));
    }
    return py::make_tuple(removal, sums);
}

// Each array is (rows, columns).
ofdm::Outputs outputs_of(const Input<Complex>& values, const Input<float>& precision,
                         const Input<Complex>& known) {
    const size_t rows = size_of(values, 0, "outputs");
    const size_t columns = columns_of(values, 1, "outputs");
    require_shape(values, {rows, columns}, "outputs");
    require_shape(precision, {rows, columns}, "precision");
    require_shape(known, {rows, columns}, "known");
    return {columns, values.data(), precision.data(), known.data()};
}

ofdm::Demapper demapper_of(const Alphabet& alphabet, const Input<Complex>& values,
                           const Input<float>& precision, const Input<Complex>& known,
                           const Input<Complex>& turns,
                           const std::optional<Input<Complex>>& distortion) {
    const ofdm::Outputs outputs = outputs_of(values, precision, known);
    const size_t rows = values.shape(0);
    require_shape(turns, {rows, outputs.columns}, "turns");
    if (distortion) require_shape(*distortion, {rows, outputs.columns}, "distortion");
    return {alphabet, outputs, rows, turns.data(), distortion ? distortion->data() : nullptr};
}

using AgreementFields = std::array<float, sizeof(ofdm::Agreement) / sizeof(float)>;

AgreementFields decide(ofdm::Demapper& demapper) {
    const py::gil_scoped_release unlocked;
    AgreementFields fields{};
    std::memcpy(fields.data(), &demapper.decide(), sizeof fields);
    return fields;
}

std::pair<double, double> probe_distortion(const ofdm::Demapper& demapper,
                                           const Input<int64_t>& indices, size_t step) {
    const std::vector<int64_t> own = rising_indices(indices, demapper.columns());
    const py::gil_scoped_release unlocked;
    return demapper.probe_distortion(own, std::clamp<size_t>(step, 1, demapper.rows()));
}

void fit_distortion(ofdm::Demapper& demapper, const Input<int64_t>& indices) {
    const std::vector<int64_t> own = rising_indices(indices, demapper.columns());
    const py::gil_scoped_release unlocked;
    demapper.fit_distortion(own);
}

py::tuple results(const ofdm::Demapper& demapper) {
    const std::vector shape{demapper.rows(), demapper.columns()};
    Output<Complex> sent(shape);
    demapper.write_sent(sent.mutable_data());
    std::optional<Output<Complex>> distortion;
    if (!demapper.distortion().empty()) distortion.emplace(shape, demapper.distortion().data());
    const Output<float> sums({demapper.rows(), AgreementFields().size()},
                             &demapper.agreements()[0].count);
    return py::make_tuple(Output<Complex>(shape, demapper.symbols().data()), sent,
                          Output<float>(shape, demapper.variance().data()), sums, distortion);
}

py::tuple follow(const Alphabet& alphabet, float spacing, const Input<Complex>& values,
                 const Input<float>& precision, const Input<Complex>& known,
                 const Input<float>& positions, size_t start, const std::array<double, 7>& motion,
                 bool fixed) {
    const ofdm::Outputs outputs = outputs_of(values, precision, known);
    const size_t rows = values.shape(0);
    require_shape(positions, {outputs.columns}, "positions");
    require(start < rows && spacing > 0, "start must be a row, and spacing positive");
    Output<double> track({rows, size_t{2}});
    Output<Complex> turns({rows, outputs.columns});
    ofdm::Motion found{
        {motion[0], motion[1]}, {motion[2], motion[3]}, motion[4], motion[5], motion[6]};
    {
        const py::gil_scoped_release unlocked;
        auto* phases = reinterpret_cast<ofdm::Phase*>(track.mutable_data());
        found = ofdm::follow(alphabet.slicer(), spacing, outputs, rows, positions.data(), start,
                             found, fixed, phases);
        for (size_t row = 0; row < rows; ++row) {
            ofdm::phasors(phases[row], positions.data(), outputs.columns, turns.mutable_data(row));
        }
    }
    return py::make_tuple(turns, track, found.rate.common, found.rate.slope, found.phase_noise);
}

}  // namespace

PYBIND11_MODULE(ofdm, module) {
    module.def("clean", &clean);
    module.def("gather", &gather);
    module.def("shift", &shift);
    module.def("traces", &traces);
    module.def("design", &design);
    py::class_<Appraiser>(module, "Appraiser")
        .def(py::init<Input<Complex>, Input<float>, Input<Complex>, Input<Complex>, Input<float>,
                      Indices>())
        .def("appraise", &Appraiser::appraise);
    module.def("equalise", &equalise);
    module.def("wiener", &wiener);
    py::class_<ofdm::Demapper>(module, "Demapper")
        .def(py::init(&demapper_of))
        .def("decide", &decide)
        .def("calibrate", &ofdm::Demapper::calibrate)
        .def("probe_distortion", &probe_distortion)
        .def("fit_distortion", &fit_distortion)
        .def("results", &results);
    module.def("follow", &follow);
    bind_ofdm_fits(module);
}
