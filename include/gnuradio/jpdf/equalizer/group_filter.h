#pragma once

#include <gnuradio/jpdf/math/aligned.h>
#include <gnuradio/jpdf/equalizer/branches.h>

#include <optional>

namespace gr::jpdf {

// Weights that follow a gradient by normalised steps, with a step size that tunes itself.
class GroupFilter {
public:
    explicit GroupFilter(size_t size);

    const AlignedVector& weights() const { return weights_; }
    float step() const { return step_; }

    // `drift` is the change expected per symbol. Without it and without branches, pass them empty.
    void load(AlignedVector weights, AlignedVector drift, std::optional<Branches> branches);
    void set_step(float step, bool self_tuning);

    // Momentum takes the drift's place. Without `keep_branches`, every weight moves freely from
    // here on.
    void coast(bool keep_branches);

    // Goes back to weights saved earlier. They are at full rank, and do not drift.
    void restore(const AlignedVector& weights);

    // Takes one step. `gradient` is sum(error * conj(window)) over a group, `error_energy` is
    // sum(|error|^2), and `window_energy` the mean of sum(|window|^2).
    void adapt(const Complex* gradient, float error_energy, float window_energy);

private:
    void tune(float alignment);

    AlignedVector weights_;
    AlignedVector drift_;
    AlignedVector trail_;   // recent gradients: how the weights would differ at another step
    AlignedVector change_;  // scratch
    std::optional<Branches> branches_;
    float step_ = 0.5F;
    bool self_tuning_ = false;
    bool coasting_ = false;
};

}  // namespace gr::jpdf
