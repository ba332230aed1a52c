// SPDX-License-Identifier: GPL-3.0-or-later
// What the bindings of the search and of the whole-burst receiver share.
#pragma once

#include "arrays.h"

#include "dsp/front_end.h"
#include "math/eigensolver.h"
#include "dsp/correlator.h"

namespace gr::jpdf {

inline Rows rows_of(const Input<Complex>& rows, int64_t first) {
    require_shape(rows, {any_size, any_size}, "rows");
    require(rows.shape(1) > 0, "the rows are empty");
    return {rows.data(), static_cast<size_t>(rows.shape(0)), static_cast<size_t>(rows.shape(1)),
            first};
}

inline void require_instants(double start, double period) {
    require(period > 0 && std::isfinite(start + period), "the instants must be finite, and rise");
}

inline Template template_of(const Input<Complex>& symbols) {
    require_shape(symbols, {any_size}, "template");
    require(symbols.size() > 0, "the template is empty");
    return {symbols.data(), static_cast<size_t>(symbols.size())};
}

// To find a peak among.
inline std::vector<double> offsets_of(const Input<double>& offsets) {
    require(offsets.size() >= 3, "the offsets are too few");
    return vector_of(offsets);
}

// With the LAPACK that SciPy offers to compiled code, so that the build needs none.
inline Eigensolver eigensolver() {
    const py::capsule zheevd =
        py::module_::import("scipy.linalg.cython_lapack").attr("__pyx_capi__")["zheevd"];
    return Eigensolver(reinterpret_cast<Eigensolver::Zheevd>(zheevd.get_pointer()));
}

}  // namespace gr::jpdf
