// SPDX-License-Identifier: GPL-3.0-or-later
// The Python module for lib/least_squares, in two parts. least_squares.pyi describes it.
#include "parts.h"

PYBIND11_MODULE(least_squares, module) {
    bind_fitting(module);
    bind_tracking(module);
}
