// SPDX-License-Identifier: GPL-3.0-or-later
// Lists and selects the SIMD instruction sets ("targets") that the kernels can run on.
#pragma once

#include <string>
#include <vector>

namespace gr::jpdf {

// The instruction sets that this build contains and this processor supports, best first.
std::vector<std::string> vector_targets();

// Makes every kernel use the named instruction set. An empty name restores the best one. This is
// for tests and benchmarks.
void use_vector_target(const std::string& name);

}  // namespace gr::jpdf
