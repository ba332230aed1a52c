// SPDX-License-Identifier: GPL-3.0-or-later
// MSER-JPDF after its training: the branches adapt by steps on the SER cost, once per group.
//
// It runs inside the default receiver's `UserLoop`, which filters, decides and follows the carrier.
// python/jpdf/receivers/mser_jpdf/ starts it from a fit, and renews its preconditioner.
#pragma once

#include "least_squares/preconditioner.h"
#include "least_squares/tracking_filter.h"
#include "mser_jpdf/branches.h"
#include "mser_jpdf/group_ser_cost.h"
#include "mser_jpdf/step_tuner.h"

namespace gr::jpdf::mser {

class TrackingJpdf : public TrackingFilter {
public:
    // `symbol_energy` is the constellation's mean energy.
    TrackingJpdf(Branches branches, GroupSerCost cost, StepTuner tuner, float symbol_energy);

    const AlignedVector& weights() const override { return branches_.weights(); }
    float memory() const override { return tuner_.memory(); }
    bool wants_attention() const override { return tuner_.memory() < attention_memory_; }
    void load(const AlignedVector& weights) override;
    void adapt(const GroupInput& input, const GroupDecisions& group,
               const GroupFlags& counts) override;

    const Branches& branches() const { return branches_; }
    const GroupSerCost& cost() const { return cost_; }
    const StepTuner& tuner() const { return tuner_; }

    // Changes B, D or I. The weights stay, if the new shape can hold them.
    void reshape(BranchShape shape);

    // Selects preconditioned steps. The preconditioner acts on a D by I matrix, and its Gram matrix
    // is a sum over `windows` windows. With `leaks`, the coefficients decay in the directions that
    // the loading suppresses, where no gradient would correct them.
    void precondition(Preconditioner preconditioner, float windows, bool leaks);

    // Selects plain steps: the gradient is only scaled, by |weights|^2 / symbol energy.
    void use_plain_steps();

    // Makes `wants_attention` true once the memory is shorter than this many symbols. The loop then
    // returns to Python, which renews the preconditioner.
    void set_attention_memory(float symbols) { attention_memory_ = symbols; }

private:
    void forget_steps();
    void tune_step(float newton_step, float whitened_energy, float error_energy);
    float parameters() const;

    Branches branches_;
    GroupSerCost cost_;
    StepTuner tuner_;
    float symbol_energy_;
    Preconditioner preconditioner_;
    float preconditioner_windows_ = 0;
    bool leaks_ = false;
    float attention_memory_ = 0;

    // `window_gradient_` has one entry per sample of the window. The other vectors are D by I
    // matrices.
    AlignedVector window_gradient_;
    AlignedVector gradient_;
    AlignedVector change_;
    AlignedVector velocity_;        // the coefficients' expected change per symbol
    AlignedVector recent_steps_;    // the sum of past steps, forgotten at the rate of the memory
    float recent_steps_power_ = 0;  // the power of the outputs that those steps alone would give
    float mean_error_energy_ = 0;   // of a group's error signal
};

}  // namespace gr::jpdf::mser
