// SPDX-License-Identifier: GPL-3.0-or-later
// MSER-JPDF as the paper prints it: Table I (BPSK), Table II (QAM), and the automatic selection of
// the two filters' lengths. Each branch adapts on its own SER, and one of them gives each output.
#include "mser_jpdf/branch.h"

#include <algorithm>
#include <limits>
#include <stdexcept>
#include <utility>

namespace gr::jpdf::adaptive {
namespace {

// The time constant, in known symbols, of the mean squared error that ranks the candidates.
constexpr float mse_memory = 64;
// The most that one squared error counts for, in units of the symbol's energy. While a branch's
// gain is near zero its outputs are far off, and that must not count against it for long.
constexpr float max_relative_error = 4;

// A branch with the state that it needs to be a receiver of its own.
struct IndependentBranch : Branch {
    explicit IndependentBranch(Branch branch)
        : Branch(std::move(branch)), prefilter_input(padded_prefilter_length()) {}

    Vector prefilter_input;  // for the current samples; the paper's D^H r
    float gain = 1;          // omega: the branch's response to the signature
};

// One choice for the output: a branch, with its two filters truncated to these lengths.
struct Candidate {
    size_t branch;
    size_t rank;
    size_t prefilter_length;
    float mse = 0;  // the recent mean squared distance from the known symbols
};

class PaperJpdf : public SymbolFilter {
public:
    PaperJpdf(size_t size, SerCost cost, const BranchDesign& design,
              const BranchSelection& selection)
        : SymbolFilter(size), cost_(std::move(cost)), design_(design), selection_(selection) {
        for (Branch& branch : make_branches(size, design))
            branches_.emplace_back(std::move(branch));
        rank_ = branches_[0].filter.size();
        if (selection.min_rank == 0 || selection.min_rank > rank_ ||
            selection.min_prefilter_length == 0 ||
            selection.min_prefilter_length > design.prefilter_length) {
            throw std::invalid_argument("the shortest lengths are out of range");
        }
        for (size_t l = 0; l < branches_.size(); ++l) {
            for (size_t rank = selection.min_rank; rank <= rank_; ++rank) {
                for (size_t n = selection.min_prefilter_length; n <= design.prefilter_length; ++n) {
                    candidates_.push_back({l, rank, n});
                }
            }
        }
        outputs_.resize(candidates_.size());
        gains_.resize(candidates_.size(), 1);
        prefilter_signature_.resize(branches_[0].padded_prefilter_length());
        filter_input_.resize(rank_);
        filter_signature_.resize(rank_);
    }

    void start(const Complex* signature) override {
        for (IndependentBranch& branch : branches_) {
            branch.start(signature);
            branch.gain = cost_.is_qam() ? energy(branch.filter.data(), rank_) : 1;
        }
        for (Candidate& candidate : candidates_) candidate.mse = 0;
        best_on_training_ = chosen_ = candidates_per_branch() - 1;
    }

    Complex estimate(const Observation& observation) override {
        evaluate_candidates(observation);
        if (is_known(observation.oracle)) {
            chosen_ =
                best_candidate([&](size_t c) { return squared_distance(c, observation.oracle); });
        } else if (selection_.by_decisions) {
            chosen_ = best_candidate([&](size_t c) { return squared_distance(c, decision(c)); });
        } else {
            chosen_ = best_on_training_;
        }
        return symbol(chosen_);
    }

    void adapt(const Observation& observation, Complex target, bool target_is_known) override {
        if (target_is_known && !is_known(observation.oracle)) update_mse(target);
        for (IndependentBranch& branch : branches_) adapt_branch(branch, observation, target);
    }

    // With the oracle, the tables select the branch and take its output after the update.
    Complex estimate_after_update(const Observation& observation, Complex before) override {
        return is_known(observation.oracle) ? estimate(observation) : before;
    }

    Vector weights() const override {
        const Candidate& chosen = candidates_[chosen_];
        const IndependentBranch& branch = branches_[chosen.branch];
        const Complex gain = candidates_per_branch() == 1 ? branch.gain : gains_[chosen_];
        Vector weights(2 * size());
        branch.add_weights(std::conj(inverse(gain)), chosen.rank, chosen.prefilter_length, weights);
        weights.resize(size());
        return weights;
    }

    bool is_biased() const override { return false; }

    std::map<std::string, size_t> choices() const override {
        const Candidate& chosen = candidates_[chosen_];
        return {{"branch", chosen.branch},
                {"rank", chosen.rank},
                {"prefilter_length", chosen.prefilter_length}};
    }

private:
    size_t candidates_per_branch() const { return candidates_.size() / branches_.size(); }

    // The prefilter steps first. The short filter then steps on the new prefilter's output.
    void adapt_branch(IndependentBranch& branch, const Observation& observation, Complex target) {
        if (cost_.is_qam())
            branch.compute_prefilter_input(observation.signature, prefilter_signature_);
        branch.gain = cost_.gradient_step(branch.prefilter, branch.prefilter_input.data(),
                                          prefilter_signature_.data(), branch.gain, target,
                                          design_.prefilter_step);
        branch.compute_filter_input(observation.samples, filter_input_);
        if (cost_.is_qam()) branch.compute_filter_input(observation.signature, filter_signature_);
        branch.gain =
            cost_.gradient_step(branch.filter, filter_input_.data(), filter_signature_.data(),
                                branch.gain, target, design_.filter_step);
    }

    // Fills `outputs_` and `gains_`.
    void evaluate_candidates(const Observation& observation) {
        for (size_t l = 0; l < branches_.size(); ++l) {
            IndependentBranch& branch = branches_[l];
            candidate_responses(branch, observation.samples, branch.prefilter_input,
                                &outputs_[l * candidates_per_branch()]);
            if (candidates_per_branch() == 1) {
                gains_[l] = branch.gain;
            } else if (cost_.is_qam()) {
                candidate_responses(branch, observation.signature, prefilter_signature_,
                                    &gains_[l * candidates_per_branch()]);
            }
        }
    }

    // Writes the response to `vector` of each of the branch's candidates, by rank and then by
    // prefilter length. Each is a partial sum of the whole branch's response, so they share the
    // work.
    void candidate_responses(const Branch& branch, const Complex* vector, Vector& prefilter_input,
                             Complex* out) const {
        clear(prefilter_input);
        const size_t shortest = selection_.min_prefilter_length;
        for (size_t done = 0, rank = selection_.min_rank; rank <= rank_; done = rank++) {
            branch.add_prefilter_input(vector, done, rank - done, prefilter_input);
            Complex sum = *out++ = dot(branch.prefilter.data(), prefilter_input.data(), shortest);
            for (size_t j = shortest; j < design_.prefilter_length; ++j) {
                *out++ = sum += std::conj(branch.prefilter[j]) * prefilter_input[j];
            }
        }
    }

    // 1 / gain, or 1 if the gain is too small or too large to invert.
    static Complex inverse(Complex gain) {
        return std::isnormal(std::norm(gain)) ? std::conj(gain) * (1 / std::norm(gain)) : 1;
    }

    // The output of candidate c at unit gain, and the constellation point nearest to it.
    Complex symbol(size_t c) const { return outputs_[c] * inverse(gains_[c]); }
    Complex decision(size_t c) const { return cost_.slicer().decide(symbol(c)); }

    float squared_distance(size_t c, Complex target) const {
        return std::norm(target - (selection_.unit_gain_distance ? symbol(c) : outputs_[c]));
    }

    void update_mse(Complex target) {
        const float max_distance = max_relative_error * std::norm(target);
        for (size_t c = 0; c < candidates_.size(); ++c) {
            float& mse = candidates_[c].mse;
            mse += (std::min(max_distance, squared_distance(c, target)) - mse) / mse_memory;
        }
        best_on_training_ = best_candidate([&](size_t c) { return candidates_[c].mse; });
    }

    // The index of the candidate with the lowest metric(index).
    template <typename Metric>
    size_t best_candidate(const Metric& metric) const {
        size_t best = 0;
        float lowest = std::numeric_limits<float>::infinity();
        for (size_t c = 0; c < candidates_.size(); ++c) {
            const float value = metric(c);
            best = value < lowest ? c : best;
            lowest = std::min(lowest, value);
        }
        return best;
    }

    SerCost cost_;
    BranchDesign design_;
    BranchSelection selection_;
    size_t rank_ = 0;
    std::vector<IndependentBranch> branches_;
    std::vector<Candidate> candidates_;
    Vector outputs_;               // one per candidate
    Vector gains_;                 // one per candidate
    size_t chosen_ = 0;            // the candidate that gave the latest output
    size_t best_on_training_ = 0;  // the candidate with the lowest `mse`
    Vector prefilter_signature_;   // this and the next two are scratch space
    Vector filter_input_;
    Vector filter_signature_;
};

}  // namespace

std::shared_ptr<SymbolFilter> make_paper_jpdf(size_t size, const SerCost& cost,
                                              const BranchDesign& design,
                                              const BranchSelection& selection) {
    return std::make_shared<PaperJpdf>(size, cost, design, selection);
}

}  // namespace gr::jpdf::adaptive
