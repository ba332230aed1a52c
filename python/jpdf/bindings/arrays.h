// SPDX-License-Identifier: GPL-3.0-or-later
// What all the bindings share: NumPy array types, checks of arguments, and copies between NumPy
// arrays and C++ vectors. A failed check raises ValueError in Python.
#pragma once

#include "math/aligned.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <initializer_list>
#include <stdexcept>
#include <string>

namespace py = pybind11;

namespace gr::jpdf {

// An array argument that is only read. NumPy converts it if its type or memory order differs.
template <typename T>
using Input = py::array_t<T, py::array::c_style | py::array::forcecast>;

// An array that is returned or written in place. Bind such an argument with noconvert(). Otherwise
// pybind11 may convert it, and the result would go to a temporary copy.
template <typename T>
using Output = py::array_t<T, py::array::c_style>;

// In an expected shape, an axis that may have any length.
constexpr size_t any_size = static_cast<size_t>(-1);

inline void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

// The kernels do not check their sizes, so every array is checked here before a kernel sees it.
inline void require_shape(const py::array& array, std::initializer_list<size_t> shape,
                          const char* name) {
    bool fits = static_cast<size_t>(array.ndim()) == shape.size();
    py::ssize_t axis = 0;
    for (const size_t size : shape) {
        fits = fits && (size == any_size || static_cast<size_t>(array.shape(axis)) == size);
        ++axis;
    }
    if (!fits) throw std::invalid_argument(std::string(name) + " has the wrong shape");
}

// Checks that all the arrays are one-dimensional and equally long, and returns that length.
inline size_t same_length(const py::array& first, std::initializer_list<const py::array*> others) {
    require_shape(first, {any_size}, "outputs");
    const auto count = static_cast<size_t>(first.size());
    for (const py::array* other : others) require_shape(*other, {count}, "an array of symbols");
    return count;
}

// Copies an array of any shape into a flat C++ vector.
template <typename T, typename Vector = std::vector<T>>
Vector vector_of(const Input<T>& values) {
    Vector copy(values.size());
    std::copy_n(values.data(), values.size(), copy.data());
    return copy;
}

// Copies an array into cache-aligned memory. If `size` is given, the shape must be (size,).
inline AlignedVector aligned(const Input<Complex>& values, size_t size = any_size) {
    if (size != any_size) require_shape(values, {size}, "an array");
    return vector_of<Complex, AlignedVector>(values);
}

// Copies a C++ vector into a new one-dimensional array.
template <typename Vector>
Output<typename Vector::value_type> to_array(const Vector& values) {
    Output<typename Vector::value_type> array(static_cast<py::ssize_t>(values.size()));
    std::copy(values.begin(), values.end(), array.mutable_data());
    return array;
}

}  // namespace gr::jpdf
