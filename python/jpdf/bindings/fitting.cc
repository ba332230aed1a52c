#include "arrays.h"

#include <gnuradio/jpdf/equalizer/group_kernels.h>
#include <gnuradio/jpdf/equalizer/levels.h>
#include <gnuradio/jpdf/math/loaded_inverse.h>

#include <algorithm>
#include <memory>

using namespace gr::jpdf;

namespace {

std::unique_ptr<LoadedInverse> invert(const Input<Complex>& gram, const Input<float>& loading) {
    require_shape(loading, {any_size}, "loading");
    const size_t size = loading.size();
    require_shape(gram, {size, size}, "gram");
    const py::gil_scoped_release unlocked;
    return std::make_unique<LoadedInverse>(gram.data(), loading.data(), size);
}

Output<Complex> apply(const LoadedInverse& inverse, const Input<Complex>& vectors, bool adjoint) {
    const size_t size = inverse.size();
    if (vectors.ndim() == 1) {
        require_shape(vectors, {size}, "vectors");
    } else {
        require_shape(vectors, {any_size, size}, "vectors");
    }
    Output<Complex> results(
        std::vector<py::ssize_t>(vectors.shape(), vectors.shape() + vectors.ndim()));
    Complex* to = results.mutable_data();
    const size_t count = vectors.size() / size;
    {
        const py::gil_scoped_release unlocked;
        inverse.apply(vectors.data(), count, adjoint, to);
    }
    return results;
}

Complex novelty(const LoadedInverse& inverse, const Input<Complex>& windows,
                const Input<float>& shares) {
    require_shape(shares, {any_size}, "shares");
    const size_t count = shares.size();
    require_shape(windows, {count, inverse.size()}, "windows");
    const py::gil_scoped_release unlocked;
    return inverse.novelty(windows.data(), shares.data(), count);
}

Output<float> shares_of(const Input<float>& powers) {
    require_shape(powers, {any_size}, "powers");
    Output<float> shares(powers.size());
    impulse_shares(powers.data(), powers.size(), shares.mutable_data());
    return shares;
}

Output<float> evened(const Input<Complex>& gram, float rows) {
    require_shape(gram, {any_size, any_size}, "gram");
    const size_t size = gram.shape(0);
    require_shape(gram, {size, size}, "gram");
    Output<float> powers(gram.shape(0));
    even_powers(gram.data(), size, rows, powers.mutable_data());
    return powers;
}

Output<float> powers(const Input<Complex>& windows) {
    require_shape(windows, {any_size, any_size}, "windows");
    const size_t size = windows.shape(1);
    Output<float> results(windows.shape(0));
    float* to = results.mutable_data();
    for (py::ssize_t i = 0; i < windows.shape(0); ++i)
        to[i] = energy_of(windows.data() + i * size, size);
    return results;
}

// Row k of the result is the sum of factors[i] * windows[i] over the i whose group is k.
Output<Complex> group_sums(const Input<Complex>& windows, const Input<Complex>& factors,
                           const Input<size_t>& groups) {
    require_shape(windows, {any_size, any_size}, "windows");
    const size_t count = windows.shape(0), size = windows.shape(1);
    require_shape(factors, {count}, "factors");
    require_shape(groups, {count}, "groups");
    const size_t* group = groups.data();
    const size_t last = count > 0 ? *std::max_element(group, group + count) : 0;
    if (last >= count) throw std::invalid_argument("groups must be below the number of windows");
    Output<Complex> sums({last + 1, size});
    Complex* to = sums.mutable_data();
    std::fill_n(to, sums.size(), 0);
    for (size_t i = 0; i < count; ++i) {
        accumulate(factors.data()[i], windows.data() + i * size, to + group[i] * size, size);
    }
    return sums;
}

void complete(Output<Complex>& matrix) {
    require_shape(matrix, {any_size, any_size}, "matrix");
    const size_t size = matrix.shape(0);
    require_shape(matrix, {size, size}, "matrix");
    make_hermitian(matrix.mutable_data(), size);
}

}  // namespace

PYBIND11_MODULE(fitting, module) {
    module.def("powers", &powers);
    module.def("impulse_shares", &shares_of);
    module.def("even_powers", &evened);
    module.def("group_sums", &group_sums);
    module.def("make_hermitian", &complete, py::arg("matrix").noconvert());
    py::class_<LoadedInverse>(module, "LoadedInverse")
        .def(py::init(&invert))
        .def("apply", &apply)
        .def("novelty", &novelty);
}
