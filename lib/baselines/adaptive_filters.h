// SPDX-License-Identifier: GPL-3.0-or-later
// The rivals of the paper's filter.
#pragma once

#include "mser_jpdf/error_kernel.h"
#include "mser_jpdf/symbol_filter.h"

namespace gr::jpdf::adaptive {

std::shared_ptr<Filter> make_matched(size_t size, bool signature_is_exact);

// What an LMS step is divided by.
enum class Normalisation { none, mean_energy, each_window };
std::shared_ptr<Filter> make_lms(size_t size, float step, Normalisation normalisation);

// `loading` is relative to the power of the first window's samples.
std::shared_ptr<Filter> make_rls(size_t size, float memory, float loading);

std::shared_ptr<Filter> make_mser(size_t size, const ErrorKernel& kernel, float step);

std::shared_ptr<Filter> make_jio(size_t size, const ErrorKernel& kernel, size_t rank, float step,
                                 float projection_step);

enum class Basis { krylov, eigenvectors };
std::shared_ptr<Filter> make_subspace(size_t size, const ErrorKernel& kernel, size_t rank,
                                      float step, Basis basis, float memory);

}  // namespace gr::jpdf::adaptive
