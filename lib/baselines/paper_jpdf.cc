// The paper's Tables I and II, and its automatic selection of the two filters' lengths.
#include <gnuradio/jpdf/baselines/adaptive_filters.h>

#include "math/matrix_ops.h"

#include <algorithm>
#include <limits>
#include <stdexcept>
#include <utility>

namespace gr::jpdf::adaptive {
namespace {

constexpr float score_memory = 64;  // known symbols

// Rows of T R(i), the decimated Hankel matrix, are read at a whole number of vectors' length.
size_t padded(size_t length) { return (length + spare_zeros - 1) / spare_zeros * spare_zeros; }

struct Branch {
    std::vector<size_t> pattern;  // v
    Vector prefilter;             // p
    Vector filter;                // w
    Vector folded;                // D^H r: the samples as the prefilter sees them
    float gain = 1;               // omega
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
    PaperJpdf(size_t size, ErrorKernel kernel, const JpdfDesign& design)
        : Filter(size),
          kernel_(std::move(kernel)),
          design_(design),
          rank_(design.patterns[0].size()),
          folded_signature_(padded(design.prefilter_length)),
          padded_prefilter_(folded_signature_.size()),
          decimated_(rank_),
          decimated_signature_(rank_) {
        for (std::vector<size_t> pattern : design.patterns) {
            for (size_t& start : pattern) start = std::min(start, size);  // zeros from there on
            for (size_t rank = design.min_rank; rank <= rank_; ++rank) {
                for (size_t n = design.min_prefilter_length; n <= design.prefilter_length; ++n) {
                    candidates_.push_back({branches_.size(), rank, n});
                }
            }
            branches_.push_back(
                {pattern, Vector(design.prefilter_length), Vector(rank_), folded_signature_});
        }
        outputs_.resize(candidates_.size());
        gains_.resize(candidates_.size(), 1);
    }

    // w = T h, p = [1, 0, ..., 0]
    void start(const Complex* signature) override {
        for (Branch& branch : branches_) {
            clear(branch.prefilter);
            branch.prefilter[0] = 1;
            for (size_t d = 0; d < rank_; ++d) branch.filter[d] = signature[branch.pattern[d]];
            branch.gain = kernel_.is_qam() ? energy(branch.filter.data(), rank_) : 1;
        }
        for (Candidate& candidate : candidates_) candidate.score = 0;
        best_ = chosen_ = per_branch() - 1;
    }

    Complex estimate(const Observation& now) override {
        evaluate(now);
        if (is_known(now.oracle)) {
            chosen_ = least([&](size_t c) { return distance(c, now.oracle); });
        } else if (design_.selects_by_decisions) {
            chosen_ = least([&](size_t c) { return distance(c, decision(c)); });
        } else {
            chosen_ = best_;
        }
        return symbol(chosen_);
    }

    void adapt(const Observation& now, Complex target, bool target_is_known) override {
        if (target_is_known && !is_known(now.oracle)) score(target);
        for (Branch& branch : branches_) adapt_branch(branch, now, target);
    }

    // The tables select, and take the output, after the update.
    Complex revise(const Observation& now, Complex before) override {
        return is_known(now.oracle) ? estimate(now) : before;
    }

    Vector weights() const override {
        const Candidate& chosen = candidates_[chosen_];
        const Branch& branch = branches_[chosen.branch];
        const Complex gain = per_branch() == 1 ? branch.gain : gains_[chosen_];
        Vector weights(2 * size());
        for (size_t d = 0; d < chosen.rank; ++d) {
            accumulate(branch.filter[d] * std::conj(inverse(gain)), branch.prefilter.data(),
                       &weights[branch.pattern[d]], chosen.prefilter_length);
        }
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

    Rows hankel(const Complex* vector, const Branch& branch, size_t first, size_t count) const {
        return {vector, &branch.pattern[first], count, padded_prefilter_.size()};
    }

    // Each filter steps with the other's latest value: the prefilter first.
    void adapt_branch(Branch& branch, const Observation& now, Complex target) {
        if (kernel_.is_qam()) {
            clear(folded_signature_);
            combine(branch.filter.data(), hankel(now.signature, branch, 0, rank_),
                    folded_signature_.data());
        }
        branch.gain =
            kernel_.descend(branch.prefilter, branch.folded.data(), folded_signature_.data(),
                            branch.gain, target, design_.prefilter_step);
        std::copy(branch.prefilter.begin(), branch.prefilter.end(), padded_prefilter_.begin());
        project(padded_prefilter_.data(), hankel(now.samples, branch, 0, rank_), decimated_.data());
        if (kernel_.is_qam()) {
            project(padded_prefilter_.data(), hankel(now.signature, branch, 0, rank_),
                    decimated_signature_.data());
        }
        branch.gain = kernel_.descend(branch.filter, decimated_.data(), decimated_signature_.data(),
                                      branch.gain, target, design_.filter_step);
    }

    void evaluate(const Observation& now) {
        for (size_t l = 0; l < branches_.size(); ++l) {
            Branch& branch = branches_[l];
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
        const size_t shortest = design_.min_prefilter_length;
        for (size_t done = 0, rank = design_.min_rank; rank <= rank_; done = rank++) {
            combine(&branch.filter[done], hankel(vector, branch, done, rank - done), folded.data());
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
        return std::norm(target - (design_.unit_gain_distance ? symbol(c) : outputs_[c]));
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
    JpdfDesign design_;
    size_t rank_;
    std::vector<Branch> branches_;
    std::vector<Candidate> candidates_;
    Vector outputs_;  // of each candidate, as are the gains
    Vector gains_;
    size_t chosen_ = 0;
    size_t best_ = 0;
    Vector folded_signature_;
    Vector padded_prefilter_;
    Vector decimated_;
    Vector decimated_signature_;
};

}  // namespace

std::shared_ptr<Filter> make_jpdf(size_t size, const ErrorKernel& kernel,
                                  const JpdfDesign& design) {
    const size_t rank = design.patterns.empty() ? 0 : design.patterns[0].size();
    const auto has_rank = [&](const auto& pattern) { return pattern.size() == rank; };
    if (design.min_rank == 0 || design.min_rank > rank || design.min_prefilter_length == 0 ||
        design.min_prefilter_length > design.prefilter_length || design.prefilter_length > size ||
        !std::all_of(design.patterns.begin(), design.patterns.end(), has_rank)) {
        throw std::invalid_argument("the filters' lengths are out of range");
    }
    return std::make_shared<PaperJpdf>(size, kernel, design);
}

}  // namespace gr::jpdf::adaptive
