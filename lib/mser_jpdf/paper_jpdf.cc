// SPDX-License-Identifier: GPL-3.0-or-later
// The paper's Tables I and II, and its automatic selection of the two filters' lengths.
#include "mser_jpdf/branch.h"

#include <algorithm>
#include <limits>
#include <stdexcept>
#include <utility>

namespace gr::jpdf::adaptive {
namespace {

constexpr float score_memory = 64;  // known symbols

// Each branch is a receiver of its own.
struct LoneBranch : Branch {
    explicit LoneBranch(Branch branch) : Branch(std::move(branch)), folded(folded_length()) {}

    Vector folded;   // D^H r: the samples as the prefilter sees them
    float gain = 1;  // omega
};

// A branch with its two filters cut to these lengths.
struct Candidate {
    size_t branch;
    size_t rank;
    size_t prefilter_length;
    float score = 0;  // recent squared distance from the known symbols
};

class PaperJpdf : public Filter {
public:
    PaperJpdf(size_t size, ErrorKernel kernel, const BranchDesign& design,
              const Selection& selection)
        : Filter(size), kernel_(std::move(kernel)), design_(design), selection_(selection) {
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
        folded_signature_.resize(branches_[0].folded_length());
        decimated_.resize(rank_);
        decimated_signature_.resize(rank_);
    }

    void start(const Complex* signature) override {
        for (LoneBranch& branch : branches_) {
            branch.start(signature);
            branch.gain = kernel_.is_qam() ? energy(branch.filter.data(), rank_) : 1;
        }
        for (Candidate& candidate : candidates_) candidate.score = 0;
        best_ = chosen_ = per_branch() - 1;
    }

    Complex estimate(const Observation& now) override {
        evaluate(now);
        if (is_known(now.oracle)) {
            chosen_ = least([&](size_t c) { return distance(c, now.oracle); });
        } else if (selection_.by_decisions) {
            chosen_ = least([&](size_t c) { return distance(c, decision(c)); });
        } else {
            chosen_ = best_;
        }
        return symbol(chosen_);
    }

    void adapt(const Observation& now, Complex target, bool target_is_known) override {
        if (target_is_known && !is_known(now.oracle)) score(target);
        for (LoneBranch& branch : branches_) adapt_branch(branch, now, target);
    }

    // The tables select, and take the output, after the update.
    Complex revise(const Observation& now, Complex before) override {
        return is_known(now.oracle) ? estimate(now) : before;
    }

    Vector weights() const override {
        const Candidate& chosen = candidates_[chosen_];
        const LoneBranch& branch = branches_[chosen.branch];
        const Complex gain = per_branch() == 1 ? branch.gain : gains_[chosen_];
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
    size_t per_branch() const { return candidates_.size() / branches_.size(); }

    // Each filter steps with the other's latest value: the prefilter first.
    void adapt_branch(LoneBranch& branch, const Observation& now, Complex target) {
        if (kernel_.is_qam()) branch.fold(now.signature, folded_signature_);
        branch.gain =
            kernel_.descend(branch.prefilter, branch.folded.data(), folded_signature_.data(),
                            branch.gain, target, design_.prefilter_step);
        branch.decimate(now.samples, decimated_);
        if (kernel_.is_qam()) branch.decimate(now.signature, decimated_signature_);
        branch.gain = kernel_.descend(branch.filter, decimated_.data(), decimated_signature_.data(),
                                      branch.gain, target, design_.filter_step);
    }

    void evaluate(const Observation& now) {
        for (size_t l = 0; l < branches_.size(); ++l) {
            LoneBranch& branch = branches_[l];
            respond(branch, now.samples, branch.folded, &outputs_[l * per_branch()]);
            if (per_branch() == 1) {
                gains_[l] = branch.gain;
            } else if (kernel_.is_qam()) {
                respond(branch, now.signature, folded_signature_, &gains_[l * per_branch()]);
            }
        }
    }

    // The response of each of a branch's candidates is a partial sum of the whole branch's.
    void respond(const Branch& branch, const Complex* vector, Vector& folded, Complex* out) const {
        clear(folded);
        const size_t shortest = selection_.min_prefilter_length;
        for (size_t done = 0, rank = selection_.min_rank; rank <= rank_; done = rank++) {
            branch.add_folded(vector, done, rank - done, folded);
            Complex sum = *out++ = dot(branch.prefilter.data(), folded.data(), shortest);
            for (size_t j = shortest; j < design_.prefilter_length; ++j) {
                *out++ = sum += std::conj(branch.prefilter[j]) * folded[j];
            }
        }
    }

    static Complex inverse(Complex gain) {
        return std::isnormal(std::norm(gain)) ? std::conj(gain) * (1 / std::norm(gain)) : 1;
    }

    Complex symbol(size_t c) const { return outputs_[c] * inverse(gains_[c]); }
    Complex decision(size_t c) const { return kernel_.slicer().decide(symbol(c)); }

    float distance(size_t c, Complex target) const {
        return std::norm(target - (selection_.unit_gain_distance ? symbol(c) : outputs_[c]));
    }

    void score(Complex target) {
        // While its gain is near zero a branch is very far off, which must not count for long.
        const float most = 4 * std::norm(target);
        for (size_t c = 0; c < candidates_.size(); ++c) {
            float& score = candidates_[c].score;
            score += (std::min(most, distance(c, target)) - score) / score_memory;
        }
        best_ = least([&](size_t c) { return candidates_[c].score; });
    }

    template <typename Cost>
    size_t least(const Cost& cost) const {
        size_t best = 0;
        float lowest = std::numeric_limits<float>::infinity();
        for (size_t c = 0; c < candidates_.size(); ++c) {
            const float value = cost(c);
            best = value < lowest ? c : best;
            lowest = std::min(lowest, value);
        }
        return best;
    }

    ErrorKernel kernel_;
    BranchDesign design_;
    Selection selection_;
    size_t rank_ = 0;
    std::vector<LoneBranch> branches_;
    std::vector<Candidate> candidates_;
    Vector outputs_;  // of each candidate, as are the gains
    Vector gains_;
    size_t chosen_ = 0;
    size_t best_ = 0;
    Vector folded_signature_;
    Vector decimated_;
    Vector decimated_signature_;
};

}  // namespace

std::shared_ptr<Filter> make_paper_jpdf(size_t size, const ErrorKernel& kernel,
                                        const BranchDesign& design, const Selection& selection) {
    return std::make_shared<PaperJpdf>(size, kernel, design, selection);
}

}  // namespace gr::jpdf::adaptive
