// SPDX-License-Identifier: GPL-3.0-or-later
// Each folder of lib/ has one Python module, NAME.cc. These are the parts of the larger ones,
// which are in the files NAME_*.cc.
#pragma once

#include "arrays.h"

void bind_decisions(py::module_& module);
void bind_carrier_smoother(py::module_& module);
void bind_fitting(py::module_& module);
void bind_tracking(py::module_& module);
void bind_burst_least_squares(py::module_& module);
void bind_ofdm_fits(py::module_& module);
