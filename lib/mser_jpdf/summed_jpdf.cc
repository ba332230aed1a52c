// SPDX-License-Identifier: GPL-3.0-or-later
// MSER-JPDF without an oracle. The output is the sum of the paper's branches,
//   y = sum over branches l of w_l^H T_l R conj(p_l)
// and every p_l and w_l descends the SER cost of that sum.
#include "mser_jpdf/branch.h"

namespace gr::jpdf::adaptive {
namespace {

// Iterations of the power method for each branch's initial values. If they cannot separate two
// singular values, those are so close that either singular vector serves equally well.
constexpr int power_iterations = 128;

// Sets the branch to the best rank-one approximation of `residual`, and subtracts that
// approximation. w and p are the leading singular vectors of T R, with p at unit length.
void fit_and_subtract(Branch& branch, size_t size, Vector& residual) {
    const size_t rank = branch.filter.size();
    const size_t length = branch.prefilter.size();
    Vector prefilter_input(branch.padded_prefilter_length());
    std::fill(branch.prefilter.begin(), branch.prefilter.end(),
              1 / std::sqrt(static_cast<float>(length)));
    for (int i = 0; i < power_iterations; ++i) {
        branch.compute_filter_input(residual.data(), branch.filter);
        branch.compute_prefilter_input(residual.data(), prefilter_input);
        const float squared_norm = energy(prefilter_input.data(), length);
        if (!std::isnormal(squared_norm)) break;
        multiply(1 / std::sqrt(squared_norm), prefilter_input.data(), length);
        std::copy_n(prefilter_input.begin(), length, branch.prefilter.begin());
    }
    branch.compute_filter_input(residual.data(), branch.filter);

    // Rows of T R may overlap, so the singular value is not the least-squares scale.
    Vector approximation(residual.size());
    branch.add_weights(1, rank, length, approximation);
    const float squared_norm = energy(approximation.data(), size);
    const Complex scale = std::isnormal(squared_norm)
                              ? dot(approximation.data(), residual.data(), size) / squared_norm
                              : 0;
    multiply(scale, branch.filter.data(), rank);
    accumulate(-scale, approximation.data(), residual.data(), size);
}

class SummedJpdf : public SymbolFilter {
public:
    SummedJpdf(size_t size, SerCost cost, const BranchDesign& design)
        : SymbolFilter(size),
          cost_(std::move(cost)),
          branches_(make_branches(size, design)),
          filter_step_(design.filter_step),
          prefilter_step_(design.prefilter_step),
          descent_(2 * size + extra_padding),
          prefilter_input_(branches_[0].padded_prefilter_length()),
          filter_input_(branches_[0].filter.size()) {}

    // Approximates the matched filter h: each branch fits what the earlier branches left of it.
    void start(const Complex* signature) override {
        Vector residual(signature, signature + descent_.size());
        for (Branch& branch : branches_) fit_and_subtract(branch, size(), residual);
        rotate_to_real_gain(signature);
    }

    Complex estimate(const Observation& observation) override {
        output_ = response(observation.samples);
        return output_ / output_gain();
    }

    // As in the paper's Tables I and II, the prefilters step first. The short filters then step on
    // the output that the new prefilters give.
    void adapt(const Observation& observation, Complex target, bool) override {
        if (compute_descent(observation, output_, target)) {
            for (Branch& branch : branches_) {
                branch.compute_prefilter_input(descent_.data(), prefilter_input_);
                add_scaled(prefilter_step_, prefilter_input_, branch.prefilter);
            }
        }
        rotate_to_real_gain(observation.signature);
        if (compute_descent(observation, response(observation.samples), target)) {
            for (Branch& branch : branches_) {
                branch.compute_filter_input(descent_.data(), filter_input_);
                add_scaled(filter_step_, filter_input_, branch.filter);
            }
            rotate_to_real_gain(observation.signature);
        }
    }

    Vector weights() const override {
        Vector weights(descent_.size());
        for (const Branch& branch : branches_) {
            branch.add_weights(1 / output_gain(), branch.filter.size(), branch.prefilter.size(),
                               weights);
        }
        weights.resize(size());
        return weights;
    }

    bool is_biased() const override { return !cost_.is_qam(); }

    std::map<std::string, size_t> choices() const override {
        return {{"branches", branches_.size()},
                {"rank", branches_[0].filter.size()},
                {"prefilter_length", branches_[0].prefilter.size()}};
    }

private:
    static void add_scaled(float step, const Vector& direction, Vector& weights) {
        accumulate(step, direction.data(), weights.data(), weights.size());
    }

    float output_gain() const { return gain_ > 0 ? gain_ : 1; }

    // The sum of the branches' outputs: y for the samples, and the complex gain for the signature.
    Complex response(const Complex* vector) {
        Complex sum = 0;
        for (const Branch& branch : branches_) {
            branch.compute_prefilter_input(vector, prefilter_input_);
            sum += dot(branch.prefilter.data(), prefilter_input_.data(), branch.prefilter.size());
        }
        return sum;
    }

    // Puts the negative SER gradient of a full-length filter in `descent_`. Each branch projects it
    // onto its prefilter and its short filter. Returns false if the gradient is zero, as it is when
    // the output is far from the decision boundaries.
    bool compute_descent(const Observation& observation, Complex output, Complex target) {
        const auto descent = cost_.negative_gradient(output, gain_, target);
        if (descent.samples_factor == Complex(0)) return false;
        clear(descent_);
        accumulate(descent.samples_factor, observation.samples, descent_.data(), size());
        accumulate(descent.signature_factor, observation.signature, descent_.data(), size());
        return true;
    }

    // The QAM cost needs a real gain. All branches rotate together, so their sum keeps its shape.
    void rotate_to_real_gain(const Complex* signature) {
        if (!cost_.is_qam()) return;
        const Complex gain = response(signature);
        gain_ = std::isnormal(std::norm(gain)) ? std::sqrt(std::norm(gain)) : 0;
        if (gain_ == 0) return;
        for (Branch& branch : branches_) {
            multiply(gain / gain_, branch.filter.data(), branch.filter.size());
        }
    }

    SerCost cost_;
    std::vector<Branch> branches_;
    float filter_step_;
    float prefilter_step_;
    Complex output_;  // y from the latest `estimate`, before the division by the gain
    float gain_ = 1;  // omega: the sum's response to the signature
    Vector descent_;  // this and the next two are scratch space
    Vector prefilter_input_;
    Vector filter_input_;
};

}  // namespace

std::shared_ptr<SymbolFilter> make_summed_jpdf(size_t size, const SerCost& cost,
                                               const BranchDesign& design) {
    return std::make_shared<SummedJpdf>(size, cost, design);
}

}  // namespace gr::jpdf::adaptive
