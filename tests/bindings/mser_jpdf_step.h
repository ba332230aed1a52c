// SPDX-License-Identifier: GPL-3.0-or-later
// Adds the parts of one MSER-JPDF step to the module of testing.cc.
#pragma once

#include "arrays.h"

namespace gr::jpdf {

void bind_mser_jpdf_step(py::module_& module);

}  // namespace gr::jpdf
