// SPDX-License-Identifier: GPL-3.0-or-later
// The Python module for lib/math: the choice of vector instructions, the eigendecomposition of a
// spatial covariance, and the Cholesky factorisation. math.pyi documents each call.
#include "rows.h"
#include "math/cholesky.h"
#include "math/vector_targets.h"

using namespace gr::jpdf;

namespace {

py::tuple principal_beams(const Eigensolver& solver, const Input<Complex>& covariance) {
    const size_t size = covariance.ndim() > 0 ? covariance.shape(0) : 0;
    require_shape(covariance, {size, size}, "covariance");
    const Beams beams = solver.beams(covariance.data(), size);
    return py::make_tuple(Output<double>(static_cast<py::ssize_t>(size), beams.powers.data()),
                          Output<Complex>({size, size}, beams.weights.data()));
}

std::unique_ptr<Cholesky> factorise(const Input<Complex>& gram, const Input<float>& loading) {
    require_shape(gram, {any_size, any_size}, "gram");
    require_shape(loading, {any_size}, "loading");
    require(loading.size() <= std::min(gram.shape(0), gram.shape(1)),
            "loading is longer than the matrix");
    const py::gil_scoped_release unlocked;
    return std::make_unique<Cholesky>(gram.data(), gram.shape(1), loading.data(), loading.size());
}

}  // namespace

PYBIND11_MODULE(math, module) {
    module.def("vector_targets", &vector_targets);
    module.def("use_vector_target", &use_vector_target);
    module.def("principal_beams", [solver = eigensolver()](const Input<Complex>& covariance) {
        return principal_beams(solver, covariance);
    });
    // Python only times the factorisation, in `jpdf bench kernels`. The receivers use it from C++.
    py::class_<Cholesky>(module, "Cholesky").def(py::init(&factorise));
}
