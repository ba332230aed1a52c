// SPDX-License-Identifier: GPL-3.0-or-later
// The Python module for lib/mser_jpdf.
#include "arrays.h"

#include "mser_jpdf/jpdf_filters.h"

using namespace gr::jpdf;
using namespace gr::jpdf::adaptive;

PYBIND11_MODULE(mser_jpdf, module) {
    using Points = std::vector<Complex>;
    py::class_<ErrorKernel>(module, "ErrorKernel")
        .def(py::init(
            [](const Points& points, float width) { return ErrorKernel(Slicer(points), width); }))
        .def_property_readonly("is_qam", &ErrorKernel::is_qam);
    py::class_<BranchDesign>(module, "BranchDesign")
        .def(py::init<std::vector<std::vector<size_t>>, size_t, float, float>());
    py::class_<Selection>(module, "Selection").def(py::init<size_t, size_t, bool, bool>());

    py::class_<Filter, std::shared_ptr<Filter>>(module, "Filter").def("size", &Filter::size);
    module.def("summed_jpdf", &make_summed_jpdf);
    module.def("paper_jpdf", &make_paper_jpdf);
}
