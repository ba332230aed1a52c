// SPDX-License-Identifier: GPL-3.0-or-later
// What the source files of the OFDM extension module share, which is mostly checks of shapes.
#pragma once

#include "arrays.h"

#include "ofdm/dimensions.h"

#include <algorithm>
#include <functional>

namespace gr::jpdf {

// The length of an axis, which must exist and must not be empty.
inline size_t size_of(const py::array& array, py::ssize_t axis, const char* name) {
    if (array.ndim() <= axis || array.shape(axis) == 0) {
        throw std::invalid_argument(std::string(name) + " has the wrong shape");
    }
    return static_cast<size_t>(array.shape(axis));
}

// Returns `columns`, which must be a whole number of SIMD vectors.
inline size_t whole_vectors(size_t columns, const char* name) {
    if (columns == 0 || columns % ofdm::column_multiple() != 0) {
        throw std::invalid_argument(std::string(name) + " needs whole vectors of columns");
    }
    return columns;
}

inline size_t columns_of(const py::array& array, py::ssize_t axis, const char* name) {
    return whole_vectors(size_of(array, axis, name), name);
}

// Copies the subcarriers' frequency indices, which must rise strictly.
inline std::vector<int64_t> rising_indices(const Input<int64_t>& indices, size_t columns) {
    require_shape(indices, {size_of(indices, 0, "indices")}, "indices");
    std::vector<int64_t> values(indices.data(), indices.data() + indices.size());
    constexpr int64_t max_index = 1 << 20;
    require(values.size() <= columns && values.front() >= -max_index &&
                values.back() <= max_index &&
                std::is_sorted(values.begin(), values.end(), std::less_equal()),
            "indices must rise, and be no more than the columns");
    return values;
}

}  // namespace gr::jpdf
