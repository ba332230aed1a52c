// SPDX-License-Identifier: GPL-3.0-or-later
// The extension module for lib/ofdm. This file binds the array processing: cleaning, the residual's
// statistics, and the antenna filters. Each function checks its shapes, and loops over the blocks.
// ofdm.pyi documents the Python side.
#include "parts.h"
#include "ofdm_shapes.h"

#include "math/aligned.h"
#include "ofdm/cleaning.h"
#include "ofdm/filters.h"
#include "ofdm/statistics.h"
#include "ofdm/wiener.h"

#include <algorithm>
#include <optional>
#include <tuple>
#include <utility>

using namespace gr::jpdf;
using ofdm::triangle;

namespace {

using Indices = std::vector<size_t>;
using RegionKey = std::tuple<size_t, size_t, bool>;  // a PoolingRegion that can be compared

// The grid is read in place, since one that was sliced from an FFT's output is seldom contiguous.
py::tuple clean_grid(const py::array_t<Complex>& grid, const Indices& order) {
    require_shape(grid, {any_size, order.size(), any_size}, "grid");
    const size_t subcarriers = size_of(grid, 1, "grid");
    require(*std::max_element(order.begin(), order.end()) < subcarriers,
            "order must index the subcarriers");
    const size_t lanes = ofdm::column_multiple();
    const size_t columns = (subcarriers + lanes - 1) / lanes * lanes;
    const ofdm::Dimensions sizes{0, size_of(grid, 2, "grid"), size_of(grid, 0, "grid"), columns};
    const ofdm::StridedGrid view{reinterpret_cast<const char*>(grid.data()), grid.strides(0),
                                 grid.strides(1), grid.strides(2)};
    Output<Complex> samples({sizes.rows, sizes.antennas, columns});
    Output<float> weights({sizes.rows, columns});
    {
        const py::gil_scoped_release unlocked;
        ofdm::clean_grid(sizes, subcarriers, view, order.data(), samples.mutable_data(),
                         weights.mutable_data());
    }
    return py::make_tuple(samples, weights);
}

// A checked view of channels or filters, (blocks, users, antennas, columns). An array with only one
// block is used for every block.
struct ChannelView : ofdm::Dimensions {
    ChannelView(const Input<Complex>& array, size_t blocks)
        : Dimensions{size_of(array, 1, "channel"), size_of(array, 2, "channel"), 0,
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

// Checks that the arrays of a run of rows agree with each other and with the edges of the blocks.
ChannelView checked_channel(const Input<Complex>& samples, const Input<Complex>& channel,
                            const Input<Complex>& mean, const Input<float>& variance,
                            const Indices& edges) {
    const size_t rows = size_of(samples, 0, "samples");
    require(edges.size() >= 2 && edges.front() == 0 && edges.back() == rows &&
                std::is_sorted(edges.begin(), edges.end()),
            "edges must rise from 0 to the number of rows");
    ChannelView sizes(channel, edges.size() - 1);
    sizes.rows = rows;
    require_shape(samples, {rows, sizes.antennas, sizes.columns}, "samples");
    require_shape(mean, {sizes.users, rows, sizes.columns}, "mean");
    require_shape(variance, {sizes.users, rows, sizes.columns}, "variance");
    return sizes;
}

py::tuple sum_residuals(const Input<Complex>& samples, const Input<float>& weights,
                        const Input<Complex>& mean, const Input<float>& variance,
                        const Input<Complex>& channel, const Indices& edges) {
    const ChannelView h = checked_channel(samples, channel, mean, variance, edges);
    require_shape(weights, {h.rows, h.columns}, "weights");
    const size_t blocks = edges.size() - 1;
    Output<Complex> scatter({blocks, triangle(h.antennas), h.columns});
    Output<Complex> gradient({blocks, h.users, h.antennas, h.columns});
    Output<Complex> gram({blocks, h.users, h.users, h.columns});
    Output<float> count({blocks, h.columns});
    {
        const py::gil_scoped_release unlocked;
        for (size_t b = 0; b < blocks; ++b) {
            ofdm::sum_residuals(h, edges[b], edges[b + 1], samples.data(), weights.data(),
                                {mean.data(), variance.data()}, h[b],
                                {scatter.mutable_data(b), gradient.mutable_data(b),
                                 gram.mutable_data(b), count.mutable_data(b)});
        }
    }
    return py::make_tuple(scatter, gradient, gram, count);
}

py::tuple update_residual_sums(const Input<Complex>& scatter, const Input<Complex>& gradient,
                               const Input<Complex>& gram, const Input<Complex>& change) {
    const size_t blocks = size_of(scatter, 0, "scatter");
    const ChannelView step(change, blocks);
    require_shape(scatter, {blocks, triangle(step.antennas), step.columns}, "scatter");
    require_shape(gradient, {blocks, step.users, step.antennas, step.columns}, "gradient");
    require_shape(gram, {blocks, step.users, step.users, step.columns}, "gram");
    Output<Complex> new_scatter({blocks, triangle(step.antennas), step.columns}, scatter.data());
    Output<Complex> new_gradient({blocks, step.users, step.antennas, step.columns},
                                 gradient.data());
    {
        const py::gil_scoped_release unlocked;
        for (size_t b = 0; b < blocks; ++b) {
            ofdm::update_residual_sums(step, step[b], gram.data(b), new_scatter.mutable_data(b),
                                       new_gradient.mutable_data(b));
        }
    }
    return py::make_tuple(new_scatter, new_gradient);
}

void require_sums(const ChannelView& h, size_t blocks, const Input<Complex>& scatter,
                  const Input<float>& counts) {
    require_shape(scatter, {blocks, triangle(h.antennas), h.columns}, "scatter");
    require_shape(counts, {blocks, h.columns}, "counts");
}

// Returns the residual energy per antenna, (blocks, columns), and each block's mean residual power.
py::tuple residual_power(const Input<Complex>& scatter, const Input<float>& counts,
                         size_t antennas) {
    const size_t blocks = size_of(scatter, 0, "scatter");
    const size_t columns = size_of(scatter, 2, "scatter");
    require_shape(scatter, {blocks, triangle(antennas), columns}, "scatter");
    require_shape(counts, {blocks, columns}, "counts");
    Output<float> energies({blocks, columns});
    std::vector<double> powers(blocks);
    for (size_t b = 0; b < blocks; ++b) {
        powers[b] = ofdm::residual_power(antennas, columns, scatter.data(b), counts.data(b),
                                         energies.mutable_data(b));
    }
    return py::make_tuple(energies, powers);
}

// Designs each block's filters from the covariance that is pooled around it.
Output<Complex> design_filters(const Input<Complex>& scatter, const Input<float>& counts,
                               const Input<Complex>& channel, size_t time_span,
                               size_t frequency_span, bool includes_own_cell, float loading) {
    const size_t blocks = size_of(scatter, 0, "scatter");
    const ChannelView h(channel, blocks);
    require_sums(h, blocks, scatter, counts);
    Output<Complex> filters({blocks, h.users, h.antennas, h.columns});
    {
        const py::gil_scoped_release unlocked;
        AlignedVector covariance(triangle(h.antennas) * h.columns);
        for (size_t b = 0; b < blocks; ++b) {
            ofdm::pool_covariance(h, blocks, b, scatter.data(), counts.data(),
                                  {time_span, frequency_span, includes_own_cell},
                                  covariance.data());
            ofdm::solve_filters(h, covariance.data(), loading, h[b], filters.mutable_data(b));
        }
    }
    return filters;
}

// Scores the filters that `design_filters` would give, on some blocks of a test scatter. A search
// tries several loadings with one pooling region, so the last pooled covariances are kept.
class FilterScorer {
public:
    FilterScorer(Input<Complex> scatter, Input<float> counts, Input<Complex> channel,
                 Input<Complex> test, Input<float> test_counts, Indices test_blocks)
        : scatter_(std::move(scatter)),
          test_(std::move(test)),
          channel_(std::move(channel)),
          counts_(std::move(counts)),
          test_counts_(std::move(test_counts)),
          test_blocks_(std::move(test_blocks)),
          blocks_(size_of(scatter_, 0, "scatter")),
          h_(channel_, blocks_),
          covariances_(test_blocks_.size(), AlignedVector(triangle(h_.antennas) * h_.columns)),
          filters_(h_.block_size) {
        require_sums(h_, blocks_, scatter_, counts_);
        require_sums(h_, blocks_, test_, test_counts_);
        for (const size_t block : test_blocks_) {
            require(block < blocks_, "there is no such block");
        }
    }

    std::pair<double, double> score(size_t time_span, size_t frequency_span, bool includes_own_cell,
                                    float loading) {
        const py::gil_scoped_release unlocked;
        const bool is_pooled = std::exchange(pooled_region_, RegionKey(time_span, frequency_span,
                                                                       includes_own_cell)) ==
                               RegionKey(time_span, frequency_span, includes_own_cell);
        ofdm::FilterScore total;
        for (size_t i = 0; i < test_blocks_.size(); ++i) {
            const size_t b = test_blocks_[i];
            if (!is_pooled) {
                ofdm::pool_covariance(h_, blocks_, b, scatter_.data(), counts_.data(),
                                      {time_span, frequency_span, includes_own_cell},
                                      covariances_[i].data());
            }
            ofdm::solve_filters(h_, covariances_[i].data(), loading, h_[b], filters_.data());
            ofdm::score_filters(h_, filters_.data(), h_[b], test_.data(b), test_counts_.data(b),
                                total);
        }
        if (!(total.count > 0)) return {0, 1};
        return {total.log_error / total.count, total.error_ratio / total.count};
    }

private:
    Input<Complex> scatter_, test_, channel_;
    Input<float> counts_, test_counts_;
    Indices test_blocks_;
    size_t blocks_;
    ChannelView h_;
    std::optional<RegionKey> pooled_region_;
    std::vector<AlignedVector> covariances_;
    AlignedVector filters_;
};

py::tuple equalise(const Input<Complex>& samples, const Input<float>& weights,
                   const Input<Complex>& filters, const Input<Complex>& channel,
                   const Input<Complex>& mean, const Input<float>& variance, const Indices& edges) {
    const ChannelView h = checked_channel(samples, channel, mean, variance, edges);
    const ChannelView w = checked_channel(samples, filters, mean, variance, edges);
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

py::tuple design_wiener_filter(const Input<Complex>& values, const Input<int64_t>& indices,
                               const Input<std::complex<double>>& correlation,
                               const Input<double>& noise) {
    const size_t antennas = size_of(values, 0, "values");
    const size_t size = size_of(values, 1, "values");
    const size_t lags = size_of(correlation, 0, "correlation");
    require_shape(values, {antennas, size}, "values");
    require_shape(indices, {size}, "indices");
    require_shape(correlation, {lags}, "correlation");
    require_shape(noise, {size}, "noise");
    require((lags & (lags - 1)) == 0, "correlation needs a power of two of lags");
    Output<Complex> noise_filter({size, size});
    Output<std::complex<double>> sums({size_t{2}, lags});
    {
        const py::gil_scoped_release unlocked;
        std::fill_n(sums.mutable_data(), sums.size(), 0);
        ofdm::design_wiener_filter({antennas, size, lags, values.data(), size, indices.data(),
                                    correlation.data(), noise.data()},
                                   noise_filter.mutable_data(), sums.mutable_data(0),
                                   sums.mutable_data(1));
    }
    return py::make_tuple(noise_filter, sums);
}

}  // namespace

PYBIND11_MODULE(ofdm, module) {
    module.def("clean_grid", &clean_grid);
    module.def("sum_residuals", &sum_residuals);
    module.def("update_residual_sums", &update_residual_sums);
    module.def("residual_power", &residual_power);
    module.def("design_filters", &design_filters);
    py::class_<FilterScorer>(module, "FilterScorer")
        .def(py::init<Input<Complex>, Input<float>, Input<Complex>, Input<Complex>, Input<float>,
                      Indices>())
        .def("score", &FilterScorer::score);
    module.def("equalise", &equalise);
    module.def("design_wiener_filter", &design_wiener_filter);
    bind_ofdm_decisions(module);
    bind_ofdm_fits(module);
}
