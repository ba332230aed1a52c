#pragma once

#include "arrays.h"

#include <gnuradio/jpdf/math/aligned.h>

namespace gr::jpdf {

inline AlignedVector aligned(const Input<Complex>& array) {
    AlignedVector values(array.size());
    std::copy_n(array.data(), array.size(), values.data());
    return values;
}

inline AlignedVector aligned(const Input<Complex>& array, size_t size) {
    require_shape(array, {size}, "an array");
    return aligned(array);
}

template <typename Vector>
Output<typename Vector::value_type> to_array(const Vector& values) {
    Output<typename Vector::value_type> array(static_cast<py::ssize_t>(values.size()));
    std::copy(values.begin(), values.end(), array.mutable_data());
    return array;
}

}  // namespace gr::jpdf
