// SPDX-License-Identifier: GPL-3.0-or-later
// MSER-JPDF without an oracle: the paper's branches, summed, and adapted on the SER of their sum.
#include "mser_jpdf/branch.h"

namespace gr::jpdf::adaptive {
namespace {

// Power iterations for a branch's start. Singular values that they cannot part serve equally well.
constexpr int start_iterations = 128;

// Makes the branch the best single match to `residual`, and takes that match out of it.
// The filters are the leading singular vectors of T R, with the prefilter at unit length.
void fit_and_subtract(Branch& branch, size_t size, Vector& residual) {
    const size_t rank = branch.filter.size();
    const size_t length = branch.prefilter.size();
    Vector folded(branch.folded_length());
    std::fill(branch.prefilter.begin(), branch.prefilter.end(),
              1 / std::sqrt(static_cast<float>(length)));
    for (int i = 0; i < start_iterations; ++i) {
        branch.decimate(residual.data(), branch.filter);
        branch.fold(residual.data(), folded);
        const float total = energy(folded.data(), length);
        if (!std::isnormal(total)) break;
        multiply(1 / std::sqrt(total), folded.data(), length);
        std::copy_n(folded.begin(), length, branch.prefilter.begin());
    }
    branch.decimate(residual.data(), branch.filter);

    // Rows of T R may overlap, so the singular value is not the least-squares scale.
    Vector match(residual.size());
    branch.add_weights(1, rank, length, match);
    const float total = energy(match.data(), size);
    const Complex scale =
        std::isnormal(total) ? dot(match.data(), residual.data(), size) / total : 0;
    multiply(scale, branch.filter.data(), rank);
    accumulate(-scale, match.data(), residual.data(), size);
}

class SummedJpdf : public Filter {
public:
    SummedJpdf(size_t size, ErrorKernel kernel, const BranchDesign& design)
        : Filter(size),
          kernel_(std::move(kernel)),
          branches_(make_branches(size, design)),
          filter_step_(design.filter_step),
          prefilter_step_(design.prefilter_step),
          direction_(2 * size + spare_zeros),
          folded_(branches_[0].folded_length()),
          decimated_(branches_[0].filter.size()) {}

    // The sum starts as near to the matched filter as the branches can bring it.
    void start(const Complex* signature) override {
        Vector residual(signature, signature + direction_.size());
        for (Branch& branch : branches_) fit_and_subtract(branch, size(), residual);
        align(signature);
    }

    Complex estimate(const Observation& now) override {
        output_ = response(now.samples);
        return output_ / divisor();
    }

    // As in the tables, each filter steps with the other's latest value: the prefilters first.
    void adapt(const Observation& now, Complex target, bool) override {
        if (find_direction(now, output_, target)) {
            for (Branch& branch : branches_) {
                branch.fold(direction_.data(), folded_);
                step(prefilter_step_, folded_, branch.prefilter);
            }
        }
        align(now.signature);
        if (find_direction(now, response(now.samples), target)) {
            for (Branch& branch : branches_) {
                branch.decimate(direction_.data(), decimated_);
                step(filter_step_, decimated_, branch.filter);
            }
            align(now.signature);
        }
    }

    Vector weights() const override {
        Vector weights(direction_.size());
        for (const Branch& branch : branches_) {
            branch.add_weights(1 / divisor(), branch.filter.size(), branch.prefilter.size(),
                               weights);
        }
        weights.resize(size());
        return weights;
    }

    bool is_biased() const override { return !kernel_.is_qam(); }

    std::map<std::string, size_t> choices() const override {
        return {{"branches", branches_.size()},
                {"rank", branches_[0].filter.size()},
                {"prefilter_length", branches_[0].prefilter.size()}};
    }

private:
    static void step(float size, const Vector& direction, Vector& weights) {
        accumulate(size, direction.data(), weights.data(), weights.size());
    }

    float divisor() const { return gain_ > 0 ? gain_ : 1; }

    Complex response(const Complex* vector) {
        Complex sum = 0;
        for (const Branch& branch : branches_) {
            branch.fold(vector, folded_);
            sum += dot(branch.prefilter.data(), folded_.data(), branch.prefilter.size());
        }
        return sum;
    }

    // The way down for a full-length filter, which each branch projects on its own two.
    // Returns false if the output is beyond the kernel's reach.
    bool find_direction(const Observation& now, Complex output, Complex target) {
        const auto way = kernel_.descent(output, gain_, target);
        if (way.along_samples == Complex(0)) return false;
        clear(direction_);
        accumulate(way.along_samples, now.samples, direction_.data(), size());
        accumulate(way.along_signature, now.signature, direction_.data(), size());
        return true;
    }

    // QAM needs a real gain. All branches turn together, so that their sum keeps its shape.
    void align(const Complex* signature) {
        if (!kernel_.is_qam()) return;
        const Complex gain = response(signature);
        gain_ = std::isnormal(std::norm(gain)) ? std::sqrt(std::norm(gain)) : 0;
        if (gain_ == 0) return;
        for (Branch& branch : branches_) {
            multiply(gain / gain_, branch.filter.data(), branch.filter.size());
        }
    }

    ErrorKernel kernel_;
    std::vector<Branch> branches_;
    float filter_step_;
    float prefilter_step_;
    Complex output_;
    float gain_ = 1;  // omega, of the sum
    Vector direction_;
    Vector folded_;
    Vector decimated_;
};

}  // namespace

std::shared_ptr<Filter> make_summed_jpdf(size_t size, const ErrorKernel& kernel,
                                         const BranchDesign& design) {
    return std::make_shared<SummedJpdf>(size, kernel, design);
}

}  // namespace gr::jpdf::adaptive
