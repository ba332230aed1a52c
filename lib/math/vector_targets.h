// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <vector>

namespace gr::jpdf {

// The instruction sets that this build has and this processor runs, best first.
std::vector<std::string> vector_targets();

// Makes every kernel use one of them; an empty name restores the best. For tests and benchmarks.
void use_vector_target(const std::string& name);

}  // namespace gr::jpdf
