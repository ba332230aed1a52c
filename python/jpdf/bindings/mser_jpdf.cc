// SPDX-License-Identifier: GPL-3.0-or-later
// The Python module for lib/mser_jpdf: the SER cost, and the forms of the paper's filter.
// mser_jpdf.pyi documents it. A SymbolFilter is run by the FilterRunner of the `baselines` module.
#include "arrays.h"
#include "parts.h"

#include "mser_jpdf/jpdf_filters.h"

using namespace gr::jpdf;
using namespace gr::jpdf::adaptive;

PYBIND11_MODULE(mser_jpdf, module) {
    using Points = std::vector<Complex>;
    py::class_<SerCost>(module, "SerCost")
        .def(py::init(
            [](const Points& points, float width) { return SerCost(Slicer(points), width); }))
        .def_property_readonly("is_qam", &SerCost::is_qam);
    py::class_<BranchDesign>(module, "BranchDesign")
        .def(py::init<std::vector<std::vector<size_t>>, size_t, float, float>());
    py::class_<BranchSelection>(module, "BranchSelection")
        .def(py::init<size_t, size_t, bool, bool>());

    py::class_<SymbolFilter, std::shared_ptr<SymbolFilter>>(module, "SymbolFilter")
        .def("size", &SymbolFilter::size);
    module.def("summed_jpdf", &make_summed_jpdf);
    module.def("paper_jpdf", &make_paper_jpdf);
    bind_tracking_jpdf(module);
}
