// SPDX-License-Identifier: GPL-3.0-or-later
// The filters that the paper compares MSER-JPDF with. Each has `size` weights: antennas times
// window. mser_jpdf/symbol_filter.h gives the notation.
#pragma once

#include "mser_jpdf/ser_cost.h"
#include "mser_jpdf/symbol_filter.h"

namespace gr::jpdf::adaptive {

// The matched filter. `signature_is_exact` is false if the signature is an estimate.
std::shared_ptr<SymbolFilter> make_matched(size_t size, bool signature_is_exact);

// The divisor of an LMS step: 1, the running mean of |r|^2, or each window's own |r|^2 (NLMS).
enum class Normalisation { none, mean_energy, each_window };
std::shared_ptr<SymbolFilter> make_lms(size_t size, float step, Normalisation normalisation);

// Recursive least squares with the forgetting factor 1 - 1 / `memory`, where `memory` is in
// symbols. The covariance starts as `loading` times the mean power of the first window's samples.
std::shared_ptr<SymbolFilter> make_rls(size_t size, float memory, float loading);

// A full-rank filter that descends the SER cost with this step size.
std::shared_ptr<SymbolFilter> make_mser(size_t size, const SerCost& cost, float step);

// Joint iterative optimisation: a projection on `rank` dimensions, and a short filter after it.
// Both descend the SER cost, the filter by `step` and the projection by `projection_step`.
std::shared_ptr<SymbolFilter> make_jio(size_t size, const SerCost& cost, size_t rank, float step,
                                       float projection_step);

// The Krylov basis gives the multistage Wiener filter (MSWF), and the other gives the EIG filter.
enum class Basis { krylov, eigenvectors };

// A short minimum-SER filter on `rank` basis vectors, which come from the samples' covariance over
// the last `memory` symbols.
std::shared_ptr<SymbolFilter> make_subspace(size_t size, const SerCost& cost, size_t rank,
                                            float step, Basis basis, float memory);

}  // namespace gr::jpdf::adaptive
