// SPDX-License-Identifier: GPL-3.0-or-later
// The gradient of the kernel estimate of the SER, and the tuning of the kernel's width.
#include "mser_jpdf/group_ser_cost.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "mser_jpdf/group_ser_cost.cc"
#include <hwy/foreach_target.h>
// These must follow foreach_target.h.
#include "math/lanes-inl.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

using mser::GroupSerCost;
using PointIndices = std::array<int32_t, group_size>;

constexpr float least_exponent = -40;  // keeps phi and its square clear of denormal numbers

HWY_INLINE Vector clip(Vector x, Vector limit) {
    return hn::Min(hn::Max(x, hn::Neg(limit)), limit);
}

// For each symbol, with r its error and n a boundary's inward normal:
//   margin = distance + Re(conj(n) r)
//   e = sum over the boundaries of n (phi - mean phi) / slope
// Without the mean taken off, a point on the constellation's edge would push outward at every
// symbol. That would only raise the gain, and make the gradient noisy.
GroupSerCost::Sums descend_ser(const mser::BoundaryTable& table, const GroupSerCost::Kernel& kernel,
                               const GroupDecisions& group, const PointIndices& points,
                               const GroupFlags& counts, float largest_error, GroupValues& errors) {
    const hn::RebindToSigned<Floats> integers;
    const Vector uses_imag = splat(kernel.is_real ? 0 : 1), limit = splat(largest_error);
    const Vector exponent_scale = splat(-0.5F / (kernel.width * kernel.width));
    GroupSerCost::Sums sums{};
    for (size_t i = 0; i < group_size; i += lanes) {
        const Vector counted = load(&counts[i]);
        const Pack target{counted * load(&group.targets.real[i]),
                          counted * load(&group.targets.imag[i])};
        const Pack whole_error{clip(counted * load(&group.symbols.real[i]) - target.real, limit),
                               clip(counted * load(&group.symbols.imag[i]) - target.imag, limit)};
        const Pack error{whole_error.real, uses_imag * whole_error.imag};
        const auto point = hn::LoadU(integers, &points[i]);

        Pack push = zero_pack();
        Vector boundaries = splat(0), weights = splat(0), squares = splat(0), margins = splat(0);
        for (size_t k = 0; kernel.minimum_ser && k < table.distance.size(); k += table.points) {
            const Pack normal{hn::GatherIndex(Floats(), &table.normal_real[k], point),
                              hn::GatherIndex(Floats(), &table.normal_imag[k], point)};
            const Vector margin = hn::GatherIndex(Floats(), &table.distance[k], point) +
                                  normal.real * error.real + normal.imag * error.imag;
            const Vector exists = counted * norm(normal);
            const Vector exponent =
                hn::Max(exponent_scale * margin * margin, splat(least_exponent));
            const Vector weight = exists * hn::Exp(Floats(), exponent);
            push = plus(push, times(normal, weight - exists * splat(kernel.mean_weight)));
            boundaries = boundaries + exists;
            weights = weights + weight;
            squares = squares + weight * weight;
            margins = margins + weight * margin;
        }
        push =
            kernel.minimum_ser ? times(push, splat(kernel.inverse_slope)) : times(error, splat(-1));

        const Pack output = plus(target, error);
        const Vector real_squared = error.real * error.real, imag_squared = error.imag * error.imag;
        sums.symbols += total(counted);
        sums.boundaries += total(boundaries);
        sums.weights += total(weights);
        sums.squared_weights += total(squares);
        sums.weighted_margins += total(margins);
        sums.squared_errors += total(real_squared + imag_squared);
        sums.fourth_powers += total(real_squared * real_squared + imag_squared * imag_squared);
        sums.target_energy += total(norm(target));
        sums.correlation += total(target.real * output.real + target.imag * output.imag);
        sums.along_output += total(push.real * output.real + push.imag * output.imag);

        // A real constellation's SER ignores the imaginary part, but the carrier loop needs it
        // small.
        if (kernel.is_real) push.imag = splat(-kernel.quadrature_weight) * whole_error.imag;
        store(push.real, &errors.real[i]);
        store(push.imag, &errors.imag[i]);
    }
    return sums;
}

// e = (e + factor d) exp(j carrier phase). Returns sum(|e|^2).
float finish_errors(const GroupDecisions& group, const GroupFlags& counts, float factor,
                    GroupValues& errors) {
    Vector energy = splat(0);
    for (size_t i = 0; i < group_size; i += lanes) {
        const Pack target{load(&group.targets.real[i]), load(&group.targets.imag[i])};
        const Pack derotation{load(&group.derotations.real[i]), load(&group.derotations.imag[i])};
        const Pack error = plus({load(&errors.real[i]), load(&errors.imag[i])},
                                times(target, splat(factor) * load(&counts[i])));
        const Pack turned = times(error, conj(derotation));
        store(turned.real, &errors.real[i]);
        store(turned.imag, &errors.imag[i]);
        energy = energy + norm(error);
    }
    return total(energy);
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(descend_ser);
HWY_EXPORT(finish_errors);

namespace mser {
namespace {

// The wide kernel serves errors that are about Gaussian. Its width is the larger of two values. At
// two standard deviations of the errors, its gradient has little more noise than LMS's. At a high
// SNR that width would not reach from a point to its boundaries, and the gradient would vanish, so
// the width is also at least that distance.
constexpr float wide_in_deviations = 2;
constexpr float wide_in_boundary_distances = 1;

// Errors that are flatter than a Gaussian (kurtosis 3) come from a few interfering symbols. Only
// then does the least SER differ from the least squared error, and only a narrow kernel finds it.
constexpr float kurtosis_to_narrow = 2.55F;
constexpr float kurtosis_to_widen = 2.8F;
// The number of symbols that the kurtosis is averaged over.
constexpr float kurtosis_symbols = 1024;
// The kernel stays wide if the errors' standard deviation is below this share of the distance to a
// boundary. Symbol errors are then too rare for a narrow kernel to prevent any.
constexpr float negligible_deviation = 0.2F;
// The kernel narrows only while more than this many symbols per free parameter fall within it
// during one memory length. With fewer, the filter would fit their noise.
constexpr float symbols_at_risk_per_parameter = 32;
// The kernel stops narrowing at this many standard deviations of the errors.
constexpr float narrowest_in_deviations = 0.15F;
constexpr float narrowing_rate = 0.5F;  // the change of log(width) per averaging time

// The number of symbols that the running means average over. Few symbols fall within a narrow
// kernel, so in the narrow mode the average also spans at least this share of the filter's memory.
constexpr float averaging_symbols = 256;
constexpr float narrow_averaging_share = 0.25F;
// The error signal is divided by the slope, which is kept above this number divided by the distance
// to a boundary. That bounds the error signal when no recent output has been near a boundary.
constexpr float least_slope = 0.05F;
// The gain correction in `error_signal` divides by the group's gain. This floor on that gain guards
// against a group whose decisions are mostly wrong.
constexpr float least_gain = 0.3F;

BoundaryTable boundary_table(const Alphabet& alphabet) {
    BoundaryTable table;
    table.points = alphabet.boundaries().size();
    for (size_t point = 0; point < table.points; ++point) {
        size_t entry = point;
        for (const Alphabet::Boundary& boundary : alphabet.boundaries()[point]) {
            if (entry >= table.distance.size()) {
                for (auto* column : {&table.normal_real, &table.normal_imag, &table.distance}) {
                    column->resize(column->size() + table.points);
                }
            }
            table.normal_real[entry] = boundary.inward.real();
            table.normal_imag[entry] = boundary.inward.imag();
            table.distance[entry] = boundary.distance;
            entry += table.points;
        }
    }
    return table;
}

}  // namespace

GroupSerCost::GroupSerCost(const Alphabet& alphabet, bool minimum_ser, const Start& start)
    : slicer_(alphabet.slicer()),
      table_(boundary_table(alphabet)),
      minimum_ser_(minimum_ser),
      axes_(alphabet.is_real() ? 1 : 2),
      boundary_distance_(std::sqrt(alphabet.boundary_distance_squared())),
      largest_error_(error_limit * std::sqrt(alphabet.energy())),
      quadrature_weight_(start.quadrature_weight),
      is_narrow_(minimum_ser && start.kernel_width > 0),
      variance_(std::min(start.error, alphabet.energy()) / axes_),
      second_moment_(variance_),
      fourth_moment_((is_narrow_ ? 2.F : 3.F) * variance_ * variance_) {
    size_t boundaries = 0;
    for (const auto& of_point : alphabet.boundaries()) boundaries += of_point.size();
    boundaries_per_axis_ =
        static_cast<float>(boundaries) / static_cast<float>(table_.points) / axes_;
    width_ = is_narrow_ ? start.kernel_width : wide_width();

    // The means start at their values for Gaussian errors.
    const float spread = width_ * width_ + variance_;
    mean_weight_ = width_ / std::sqrt(spread) *
                   std::exp(-boundary_distance_ * boundary_distance_ / (2 * spread));
    mean_squared_weight_ = mean_weight_ * (is_narrow_ ? std::sqrt(0.5F) : mean_weight_);
    slope_ = mean_weight_ * boundary_distance_ / spread;
}

float GroupSerCost::error_signal(const GroupDecisions& group, const GroupFlags& counts,
                                 float memory, float parameters, GroupValues& errors) {
    // A known symbol has the boundaries of the point nearest to it, whatever the decision was.
    std::array<int32_t, group_size> points = group.indices;
    for (size_t i = 0; i < group_size; ++i) {
        if (group.targets[i] != slicer_.points()[points[i]]) {
            points[i] = slicer_.nearest(group.targets[i]);
        }
    }
    const float slope = std::max(slope_, least_slope / boundary_distance_) * boundaries_per_axis_;
    const Kernel kernel{width_,     mean_weight_, 1 / slope, quadrature_weight_,
                        axes_ == 1, minimum_ser_};
    const Sums sums = HWY_DYNAMIC_DISPATCH(descend_ser)(table_, kernel, group, points, counts,
                                                        largest_error_, errors);
    const float averaging =
        std::max(averaging_symbols, is_narrow_ ? narrow_averaging_share * memory : 0);
    const float rate = sums.symbols / averaging;

    // The cost is meant at unit gain, so the filter must not lower it by scaling its output. A
    // multiple of the target d is therefore added to e. It cancels the part of e that would only
    // scale the outputs y, and pulls the gain back to 1:
    //   e += (1 - gain - sum(Re(conj(y) e)) / sum(Re(conj(d) y))) d
    // One group's gain is too noisy beside the small gradient of a narrow kernel, so there it is
    // averaged.
    float factor = 0;
    if (sums.target_energy > 0) {
        gain_ += (is_narrow_ ? rate : 1) * (sums.correlation / sums.target_energy - gain_);
        factor = 1 - gain_ -
                 sums.along_output / std::max(sums.correlation, least_gain * sums.target_energy);
    }
    if (sums.boundaries > 0) {
        follow(sums, rate);
        tune_width(rate, memory, parameters);
    }
    return HWY_DYNAMIC_DISPATCH(finish_errors)(group, counts, factor, errors);
}

float GroupSerCost::wide_width() const {
    return std::max(wide_in_deviations * std::sqrt(variance_),
                    wide_in_boundary_distances * boundary_distance_);
}

// Updates the running means from one group's sums, and chooses between the wide and narrow modes.
void GroupSerCost::follow(const Sums& sums, float rate) {
    const float values = axes_ * sums.symbols;
    mean_weight_ += rate * (sums.weights / sums.boundaries - mean_weight_);
    mean_squared_weight_ += rate * (sums.squared_weights / sums.boundaries - mean_squared_weight_);
    slope_ += rate * (sums.weighted_margins / sums.boundaries / (width_ * width_) - slope_);
    variance_ += rate * (sums.squared_errors / values - variance_);

    // Both moments are averaged over the same symbols. Then errors whose size varies, as in fading,
    // can only raise the kurtosis, and never narrow the kernel.
    const float moment_rate = sums.symbols / kurtosis_symbols;
    second_moment_ += moment_rate * (sums.squared_errors / values - second_moment_);
    fourth_moment_ += moment_rate * (sums.fourth_powers / values - fourth_moment_);
    const float least_deviation = negligible_deviation * boundary_distance_;
    const float highest_kurtosis = is_narrow_ ? kurtosis_to_widen : kurtosis_to_narrow;
    is_narrow_ = minimum_ser_ && variance_ > least_deviation * least_deviation &&
                 fourth_moment_ < highest_kurtosis * second_moment_ * second_moment_;
}

// In the wide mode, moves the width towards `wide_width`. In the narrow mode, shrinks the width
// while enough symbols fall within the kernel, and otherwise lets it grow.
void GroupSerCost::tune_width(float rate, float memory, float parameters) {
    if (!is_narrow_) {
        width_ += rate * (wide_width() - width_);
        return;
    }
    // The effective number of symbols under the kernel is (sum of phi)^2 / (sum of phi^2).
    const float at_risk = memory * axes_ * boundaries_per_axis_ * mean_weight_ * mean_weight_ /
                          std::max(mean_squared_weight_, 1e-20F);
    const bool may_narrow = at_risk > symbols_at_risk_per_parameter * parameters &&
                            width_ > narrowest_in_deviations * std::sqrt(variance_);
    width_ *= std::exp(may_narrow ? -narrowing_rate * rate : narrowing_rate * rate);
    width_ = std::min(width_, wide_width());
}

}  // namespace mser
}  // namespace gr::jpdf
#endif
