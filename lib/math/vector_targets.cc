// SPDX-License-Identifier: GPL-3.0-or-later
// Queries and overrides Highway's run-time choice of instruction set.

#include "math/vector_targets.h"

#include <hwy/highway.h>

#include <stdexcept>

namespace gr::jpdf {
namespace {

const std::vector<int64_t>& available() {
#ifdef HWY_COMPILE_ONLY_STATIC
    static const std::vector<int64_t> targets{HWY_STATIC_TARGET};
#else
    static const std::vector<int64_t> targets = hwy::SupportedAndGeneratedTargets();
#endif
    return targets;
}

}  // namespace

std::vector<std::string> vector_targets() {
    std::vector<std::string> names;
    for (const int64_t target : available()) names.emplace_back(hwy::TargetName(target));
    return names;
}

void use_vector_target(const std::string& name) {
    for (const int64_t target : available()) {
        if (name.empty() || name == hwy::TargetName(target)) {
            hwy::SetSupportedTargetsForTest(name.empty() ? 0 : target);
            return;
        }
    }
    throw std::invalid_argument("this machine has no vector target named " + name);
}

}  // namespace gr::jpdf
