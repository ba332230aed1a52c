// SPDX-License-Identifier: GPL-3.0-or-later
// Checked views of NumPy arrays as antenna rows, templates and carrier offsets. The bindings of the
// front end, the preamble search and the burst receiver share them.
#pragma once

#include "arrays.h"

#include "dsp/front_end.h"
#include "math/eigensolver.h"
#include "dsp/correlator.h"

namespace gr::jpdf {

// Views an array shaped (count, antennas). `first` is its first row's number in the whole stream.
inline AntennaRows rows_of(const Input<Complex>& rows, int64_t first) {
    require_shape(rows, {any_size, any_size}, "rows");
    require(rows.shape(1) > 0, "the rows are empty");
    return {rows.data(), static_cast<size_t>(rows.shape(0)), static_cast<size_t>(rows.shape(1)),
            first};
}

// Checks the sampling instants start + n * period, which are in rows.
inline void require_instants(double start, double period) {
    require(period > 0 && std::isfinite(start + period), "the instants must be finite, and rise");
}

// Views a one-dimensional array of known symbols, in which zero marks an unknown symbol.
inline Template template_of(const Input<Complex>& symbols) {
    require_shape(symbols, {any_size}, "template");
    require(symbols.size() > 0, "the template is empty");
    return {symbols.data(), static_cast<size_t>(symbols.size())};
}

// Copies a grid of carrier offsets. `highest_peak` needs at least three, to fit its parabola.
inline std::vector<double> offsets_of(const Input<double>& offsets) {
    require(offsets.size() >= 3, "the offsets are too few");
    return vector_of(offsets);
}

// An eigensolver that calls the LAPACK which SciPy exports to compiled code. The build then needs
// no LAPACK of its own.
inline Eigensolver eigensolver() {
    const py::capsule zheevd =
        py::module_::import("scipy.linalg.cython_lapack").attr("__pyx_capi__")["zheevd"];
    return Eigensolver(reinterpret_cast<Eigensolver::Zheevd>(zheevd.get_pointer()));
}

}  // namespace gr::jpdf
