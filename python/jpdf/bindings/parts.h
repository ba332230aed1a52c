// SPDX-License-Identifier: GPL-3.0-or-later
// Each folder of lib/ has one Python module, which NAME.cc defines. A large module is split into
// further files, NAME_*.cc. Each function below adds the bindings of one such file to its module.
#pragma once

#include "arrays.h"

void bind_decisions(py::module_& module);       // dsp_decisions.cc
void bind_fitting(py::module_& module);         // least_squares_fitting.cc
void bind_tracking(py::module_& module);        // least_squares_tracking.cc
void bind_tracking_jpdf(py::module_& module);   // mser_jpdf_tracking.cc
void bind_ofdm_fits(py::module_& module);       // ofdm_fits.cc
void bind_ofdm_decisions(py::module_& module);  // ofdm_decisions.cc
