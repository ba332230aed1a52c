// SPDX-License-Identifier: GPL-3.0-or-later
// Transposes separate streams, such as a GNU Radio block's input ports, into rows.
#pragma once

#include "math/types.h"

#include <cstddef>
#include <vector>

namespace gr::jpdf {

// rows[i][s] = streams[s][i], for `count` rows.
void interleave(const std::vector<const Complex*>& streams, size_t count, Complex* rows);

}  // namespace gr::jpdf
