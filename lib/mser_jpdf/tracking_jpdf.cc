// SPDX-License-Identifier: GPL-3.0-or-later
// One step of MSER-JPDF, for one group of symbols:
//   e         = the SER cost's error signal                     (group_ser_cost.h)
//   gradient  = sum over the group of e conj(R)                 R is the window, as a D by I matrix
//   direction = inverse(covariance) gradient                    (preconditioner.h)
//   velocity += velocity gain * direction / memory              (step_tuner.h)
//   change    = direction / memory + group size * velocity
// Each branch then takes its own part of the change               (branches.h)
#include "mser_jpdf/tracking_jpdf.h"

#include <algorithm>
#include <utility>

namespace gr::jpdf::mser {
namespace {

using adaptive::accumulate;
using adaptive::dot;
using adaptive::multiply;

// The velocity decays by this share over one memory length. In the directions that the loading
// suppresses, no gradient corrects the velocity, so without decay it would last for ever.
constexpr float velocity_leak = 0.25F;
// The forgetting rate, per group, of the error signal's mean energy: an average over 32 groups.
constexpr float error_energy_rate = 1.F / 32;
// The shortest memory under a narrow kernel, in symbols per free parameter. Few outputs fall within
// such a kernel, so the filter must average over more symbols.
constexpr float narrow_memory_per_parameter = 64;

}  // namespace

TrackingJpdf::TrackingJpdf(Branches branches, GroupSerCost cost, StepTuner tuner,
                           float symbol_energy)
    : branches_(std::move(branches)),
      cost_(std::move(cost)),
      tuner_(tuner),
      symbol_energy_(symbol_energy),
      window_gradient_(branches_.weights().size()) {
    forget_steps();
}

void TrackingJpdf::load(const AlignedVector& weights) {
    branches_.approach(weights);
    forget_steps();
}

void TrackingJpdf::reshape(BranchShape shape) {
    const AlignedVector old_weights = weights();
    branches_ = Branches(std::move(shape), old_weights.size());
    use_plain_steps();
    load(old_weights);
}

void TrackingJpdf::precondition(Preconditioner preconditioner, float windows, bool leaks) {
    preconditioner.check_size(branches_.coefficients().size());
    preconditioner_ = std::move(preconditioner);
    preconditioner_windows_ = windows;
    leaks_ = leaks;
}

void TrackingJpdf::use_plain_steps() {
    preconditioner_ = Preconditioner();
    leaks_ = false;
}

void TrackingJpdf::adapt(const GroupInput& input, const GroupDecisions& group,
                         const GroupFlags& counts) {
    GroupValues errors;
    const float error_energy =
        cost_.error_signal(group, counts, tuner_.memory(), parameters(), errors);
    correlate_group(input.windows, errors, input.ahead, window_gradient_.data());
    branches_.arrange(window_gradient_, gradient_);

    // `scale` times the direction is inverse(covariance) times the gradient. Plain steps take the
    // covariance to be white, at the power that the windows have along the weights.
    const size_t size = gradient_.size();
    const float weight_energy = adaptive::energy(weights().data(), weights().size());
    const float scale =
        preconditioner_.has_inverse() ? preconditioner_windows_ : weight_energy / symbol_energy_;
    const float leak = leaks_ ? group_size / scale : 0;
    const Complex* direction = preconditioner_.direction(gradient_, branches_.coefficients(), leak);
    const float descent = dot(gradient_.data(), direction, size).real();
    if (!(descent > 0 && std::isfinite(descent) && error_energy > 0)) return;

    // The real and the imaginary error each give half of the cost's curvature. A real constellation
    // weights the imaginary error by less than 1, so its step is up to twice as large.
    //
    // As in NLMS, the step is then limited so that it cannot do more than cancel this group's
    // errors. That keeps the filter stable when a new interferer, which the preconditioner has not
    // seen, makes all the windows alike.
    float symbols = 0;
    for (const float count : counts) symbols += count;
    tuner_.advance(symbols);
    const float wanted = 2 / (1 + cost_.quadrature_weight()) * scale / tuner_.memory();
    const float step = wanted / (1 + wanted * descent / error_energy);
    tune_step(step / scale, scale * descent, error_energy);
    accumulate(step, direction, recent_steps_.data(), size);

    multiply(1 - velocity_leak * group_size / tuner_.memory(), velocity_.data(), size);
    accumulate(tuner_.velocity_gain() * step, direction, velocity_.data(), size);
    change_ = velocity_;
    multiply(group_size, change_.data(), size);
    accumulate(step, direction, change_.data(), size);
    branches_.step(change_);
}

// Tells the tuner how well the gradient correlates with the recent steps, and then applies the
// forgetting factor to those steps. `newton_step` is this step's factor on inverse(covariance)
// gradient, and `whitened_energy` is gradient^H inverse(covariance) gradient.
//
// If the filter does not lag, the errors are independent of the recent steps. The correlation then
// has zero mean, and the variance error_energy * recent_steps_power_ / 2. The score is the
// correlation divided by that standard deviation.
void TrackingJpdf::tune_step(float newton_step, float whitened_energy, float error_energy) {
    const size_t size = gradient_.size();
    const float correlation = dot(gradient_.data(), recent_steps_.data(), size).real();
    const float kept = 1 - std::min(group_size / tuner_.memory(), 1.F);
    mean_error_energy_ +=
        (mean_error_energy_ > 0 ? error_energy_rate : 1) * (error_energy - mean_error_energy_);
    if (cost_.is_narrow()) {
        tuner_.observe_sparse(correlation / std::sqrt(recent_steps_power_ * mean_error_energy_ / 2),
                              narrow_memory_per_parameter * parameters());
    } else {
        tuner_.observe(correlation / std::sqrt(recent_steps_power_ * error_energy / 2));
    }
    multiply(kept, recent_steps_.data(), size);
    // With s the recent steps, the power is s^H covariance s. This expands that product for
    // (kept * s + the new step), so that the covariance itself is not needed.
    recent_steps_power_ =
        std::max(kept * (kept * recent_steps_power_ + 2 * newton_step * correlation), 0.F) +
        newton_step * newton_step * whitened_energy;
}

void TrackingJpdf::forget_steps() {
    velocity_.assign(branches_.coefficients().size(), 0);
    recent_steps_ = velocity_;
    recent_steps_power_ = 0;
}

// The degrees of freedom of a D by I matrix of rank B.
float TrackingJpdf::parameters() const {
    const BranchShape& shape = branches_.shape();
    const size_t count = shape.branches * (shape.rank + shape.prefilter_length - shape.branches);
    return static_cast<float>(std::min(count, weights().size()));
}

}  // namespace gr::jpdf::mser
