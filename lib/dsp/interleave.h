// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/types.h"

#include <cstddef>
#include <vector>

namespace gr::jpdf {

// rows[i][s] = streams[s][i], for `count` rows.
void interleave(const std::vector<const Complex*>& streams, size_t count, Complex* rows);

}  // namespace gr::jpdf
