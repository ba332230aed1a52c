// SPDX-License-Identifier: GPL-3.0-or-later
// The SIMD kernels behind matrix_ops.h, which gives the equation of each.

#include "math/matrix_ops.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "math/matrix_ops.cc"
#include <hwy/foreach_target.h>

#include "math/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

Complex dot_kernel(const Complex* a, const Complex* b, size_t size) { return inner(a, b, size); }

void accumulate_kernel(Complex scale, const Complex* x, Complex* y, size_t size) {
    add_scaled(scale, x, y, size);
}

void multiply_kernel(Complex scale, Complex* y, size_t size) {
    size_t i = 0;
    for (; i + width() <= size; i += width()) {
        const Vector value = load(y + i);
        const Vector by_imag = hn::Mul(splat(scale.imag()), times_j(value));
        store(hn::MulAdd(splat(scale.real()), value, by_imag), y + i);
    }
    for (; i < size; ++i) y[i] *= scale;
}

void project_kernel(const Complex* x, const adaptive::MatrixRows& rows, Complex* out) {
    for (size_t k = 0; k < rows.count; ++k) {
        out[k] = inner(x, rows.base + rows.starts[k], rows.length);
    }
}

// Works on two vectors of columns at a time, so that their sums stay in registers. With the weight
// w = a + j b, it sums a * row and b * row separately, and combines them as conj(w) * row at the
// end.
void combine_kernel(const Complex* weights, const adaptive::MatrixRows& rows, Complex* out) {
    size_t i = 0;
    while (i + width() <= rows.length) {
        const size_t next = i + 2 * width() <= rows.length ? i + width() : i;
        Vector first = load(out + i);
        Vector second = load(out + next);
        Vector first_by_imag = splat(0);
        Vector second_by_imag = splat(0);
        for (size_t k = 0; k < rows.count; ++k) {
            const Complex* row = rows.base + rows.starts[k];
            const Vector real = splat(weights[k].real());
            const Vector imag = splat(weights[k].imag());
            first = hn::MulAdd(real, load(row + i), first);
            second = hn::MulAdd(real, load(row + next), second);
            first_by_imag = hn::MulAdd(imag, load(row + i), first_by_imag);
            second_by_imag = hn::MulAdd(imag, load(row + next), second_by_imag);
        }
        store(hn::Sub(first, times_j(first_by_imag)), out + i);
        store(hn::Sub(second, times_j(second_by_imag)), out + next);
        i = next + width();
    }
    for (; i < rows.length; ++i) {
        for (size_t k = 0; k < rows.count; ++k) {
            out[i] += std::conj(weights[k]) * rows.base[rows.starts[k] + i];
        }
    }
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(dot_kernel);
HWY_EXPORT(accumulate_kernel);
HWY_EXPORT(multiply_kernel);
HWY_EXPORT(project_kernel);
HWY_EXPORT(combine_kernel);

Complex adaptive::dot(const Complex* a, const Complex* b, size_t size) {
    return HWY_DYNAMIC_DISPATCH(dot_kernel)(a, b, size);
}

void adaptive::accumulate(Complex scale, const Complex* x, Complex* y, size_t size) {
    HWY_DYNAMIC_DISPATCH(accumulate_kernel)(scale, x, y, size);
}

void adaptive::multiply(Complex scale, Complex* y, size_t size) {
    HWY_DYNAMIC_DISPATCH(multiply_kernel)(scale, y, size);
}

void adaptive::project(const Complex* x, const MatrixRows& rows, Complex* out) {
    HWY_DYNAMIC_DISPATCH(project_kernel)(x, rows, out);
}

void adaptive::combine(const Complex* weights, const MatrixRows& rows, Complex* out) {
    HWY_DYNAMIC_DISPATCH(combine_kernel)(weights, rows, out);
}

}  // namespace gr::jpdf
#endif
