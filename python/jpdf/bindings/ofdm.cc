#include "arrays.h"

#include <gnuradio/jpdf/ofdm/array.h>
#include <gnuradio/jpdf/ofdm/decisions.h>
#include <gnuradio/jpdf/ofdm/smoothing.h>

#include <algorithm>
#include <tuple>

using namespace gr::jpdf;
using ofdm::triangle;

namespace {

using Indices = std::vector<size_t>;
using Reach = std::tuple<size_t, size_t, bool>;

size_t size_of(const py::array& array, py::ssize_t axis, const char* name) {
    if (array.ndim() <= axis || array.shape(axis) == 0) {
        throw std::invalid_argument(std::string(name) + " has the wrong shape");
    }
    return static_cast<size_t>(array.shape(axis));
}

size_t columns_of(const py::array& array, py::ssize_t axis, const char* name) {
    const size_t columns = size_of(array, axis, name);
    if (columns % ofdm::column_multiple() != 0) {
        throw std::invalid_argument(std::string(name) + " needs whole vectors of columns");
    }
    return columns;
}

py::tuple clean(const Input<Complex>& grid, const Indices& order) {
    require_shape(grid, {any_size, order.size(), any_size}, "grid");
    const size_t subcarriers = size_of(grid, 1, "grid");
    if (*std::max_element(order.begin(), order.end()) >= subcarriers) {
        throw std::invalid_argument("order must index the subcarriers");
    }
    const size_t lanes = ofdm::column_multiple();
    const size_t columns = (subcarriers + lanes - 1) / lanes * lanes;
    const ofdm::Sizes sizes{0, size_of(grid, 2, "grid"), size_of(grid, 0, "grid"), columns};
    Output<Complex> samples({sizes.rows, sizes.antennas, columns});
    Output<float> weights({sizes.rows, columns});
    {
        const py::gil_scoped_release unlocked;
        std::fill_n(samples.mutable_data(), samples.size(), 0);
        std::fill_n(weights.mutable_data(), weights.size(), 0);
        ofdm::clean(sizes, subcarriers, grid.data(), order.data(), samples.mutable_data(),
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
    if (edges.size() < 2 || edges.front() != 0 || edges.back() != rows ||
        !std::is_sorted(edges.begin(), edges.end())) {
        throw std::invalid_argument("edges must rise from 0 to the number of rows");
    }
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

// Makes each block's filters from the scatter around it.
class Designer {
public:
    Designer(const Input<Complex>& scatter, const Input<float>& counts,
             const Input<Complex>& channel, const Reach& reach)
        : blocks(size_of(scatter, 0, "scatter")),
          h(channel, blocks),
          scatter_(scatter.data()),
          counts_(counts.data()),
          reach_{std::get<0>(reach), std::get<1>(reach), std::get<2>(reach)},
          covariance_(triangle(h.antennas) * h.columns) {
        require(scatter, counts);
    }

    void require(const Input<Complex>& scatter, const Input<float>& counts) const {
        require_shape(scatter, {blocks, triangle(h.antennas), h.columns}, "scatter");
        require_shape(counts, {blocks, h.columns}, "counts");
    }

    void design(size_t block, float loading, Complex* filters) {
        ofdm::pool(h, blocks, block, scatter_, counts_, reach_, covariance_.data());
        ofdm::solve(h, covariance_.data(), loading, h[block], filters);
    }

    size_t blocks;
    Channel h;

private:
    const Complex* scatter_;
    const float* counts_;
    ofdm::Neighbourhood reach_;
    std::vector<Complex> covariance_;
};

Output<Complex> design(const Input<Complex>& scatter, const Input<float>& counts,
                       const Input<Complex>& channel, const Reach& reach, float loading) {
    Designer designer(scatter, counts, channel, reach);
    const Channel& h = designer.h;
    Output<Complex> filters({designer.blocks, h.users, h.antennas, h.columns});
    {
        const py::gil_scoped_release unlocked;
        for (size_t b = 0; b < designer.blocks; ++b)
            designer.design(b, loading, filters.mutable_data(b));
    }
    return filters;
}

std::pair<double, double> appraise(const Input<Complex>& scatter, const Input<float>& counts,
                                   const Input<Complex>& channel, const Reach& reach, float loading,
                                   const Input<Complex>& test, const Input<float>& test_counts,
                                   const Indices& blocks) {
    Designer designer(scatter, counts, channel, reach);
    designer.require(test, test_counts);
    const py::gil_scoped_release unlocked;
    std::vector<Complex> filters(designer.h.block_size);
    ofdm::Appraisal total;
    for (const size_t b : blocks) {
        if (b >= designer.blocks) throw std::invalid_argument("there is no such block");
        designer.design(b, loading, filters.data());
        ofdm::appraise(designer.h, filters.data(), designer.h[b], test.data(b), test_counts.data(b),
                       total);
    }
    if (!(total.count > 0)) return {0, 1};
    return {total.log_error / total.count, total.excess / total.count};
}

py::tuple equalise(const Input<Complex>& samples, const Input<Complex>& filters,
                   const Input<Complex>& channel, const Input<Complex>& mean,
                   const Input<float>& variance, const Indices& edges) {
    const Channel h = rows_of(samples, channel, mean, variance, edges);
    const Channel w = rows_of(samples, filters, mean, variance, edges);
    Output<Complex> outputs({h.users, h.rows, h.columns});
    Output<float> variances({h.users, h.rows, h.columns});
    {
        const py::gil_scoped_release unlocked;
        for (size_t b = 0; b + 1 < edges.size(); ++b) {
            ofdm::equalise(h, edges[b], edges[b + 1], samples.data(), w[b], h[b],
                           {mean.data(), variance.data()}, outputs.mutable_data(),
                           variances.mutable_data());
        }
    }
    return py::make_tuple(outputs, variances);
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
    if ((lags & (lags - 1)) != 0) {
        throw std::invalid_argument("correlation needs a power of two of lags");
    }
    Output<Complex> removal({size, size});
    Output<std::complex<double>> sums({size_t{2}, lags});
    {
        const py::gil_scoped_release unlocked;
        std::fill_n(sums.mutable_data(), sums.size(), 0);
        ofdm::wiener(
            {antennas, size, lags, values.data(), indices.data(), correlation.data(), noise.data()},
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

py::tuple decide(const Alphabet& alphabet, const Input<Complex>& values,
                 const Input<float>& precision, const Input<Complex>& known) {
    const ofdm::Outputs outputs = outputs_of(values, precision, known);
    const size_t rows = values.shape(0);
    Output<Complex> mean({rows, outputs.columns});
    Output<float> variance({rows, outputs.columns});
    Output<float> sums({rows, sizeof(ofdm::Agreement) / sizeof(float)});
    {
        const py::gil_scoped_release unlocked;
        auto* agreements = reinterpret_cast<ofdm::Agreement*>(sums.mutable_data());
        for (size_t row = 0; row < rows; ++row) {
            agreements[row] = ofdm::decide(alphabet, outputs.row(row), mean.mutable_data(row),
                                           variance.mutable_data(row));
        }
    }
    return py::make_tuple(mean, variance, sums);
}

py::tuple follow(const Alphabet& alphabet, float spacing, const Input<Complex>& values,
                 const Input<float>& precision, const Input<Complex>& known,
                 const Input<float>& positions, size_t start, const std::array<double, 7>& motion,
                 bool fixed) {
    const ofdm::Outputs outputs = outputs_of(values, precision, known);
    const size_t rows = values.shape(0);
    require_shape(positions, {outputs.columns}, "positions");
    if (start >= rows || !(spacing > 0))
        throw std::invalid_argument("start must be a row, and spacing positive");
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
    module.def("design", &design);
    module.def("appraise", &appraise);
    module.def("equalise", &equalise);
    module.def("wiener", &wiener);
    module.def("decide", &decide);
    module.def("follow", &follow);
}
