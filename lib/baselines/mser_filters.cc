// SPDX-License-Identifier: GPL-3.0-or-later
// The minimum-SER baselines: the full-rank filter, and the reduced-rank JIO, MSWF and EIG filters.
// All descend the cost in mser_jpdf/ser_cost.h, and all start as the matched filter.
#include "baselines/baseline_filters.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace gr::jpdf::adaptive {
namespace {

// y = w^H r, where w takes one stochastic gradient step on the SER cost per symbol.
class FullRankMser : public SymbolFilter {
public:
    FullRankMser(size_t size, SerCost cost, float step)
        : FullRankMser(size, size, std::move(cost), step) {}

    void start(const Complex* signature) override {
        std::copy_n(signature, weights_.size(), weights_.begin());
        gain_ = cost_.is_qam() ? energy(signature, weights_.size()) : 1;
    }

    Complex estimate(const Observation& observation) override {
        return dot(weights_.data(), observation.samples, weights_.size()) / output_gain();
    }

    void adapt(const Observation& observation, Complex target, bool) override {
        gradient_step(observation.samples, observation.signature, target);
    }

    Vector weights() const override {
        Vector weights = weights_;
        multiply(1 / output_gain(), weights.data(), weights.size());
        return weights;
    }

    bool is_biased() const override { return !cost_.is_qam(); }

protected:
    // For a subclass that gives the weights only `rank` inputs.
    FullRankMser(size_t size, size_t rank, SerCost cost, float step)
        : SymbolFilter(size), cost_(std::move(cost)), weights_(rank), step_(step) {}

    void gradient_step(const Complex* samples, const Complex* signature, Complex target) {
        gain_ = cost_.gradient_step(weights_, samples, signature, gain_, target, step_);
    }

    float output_gain() const { return gain_ > 0 ? gain_ : 1; }

    SerCost cost_;
    Vector weights_;
    float gain_ = 1;  // omega: the response to the signature, for QAM

private:
    float step_;
};

// y = w^H S^H r: the same filter after a projection S of `rank` columns. The columns start as
// consecutive pieces of the signature, each at unit length, so that S w starts as the matched
// filter.
class ReducedRankMser : public FullRankMser {
public:
    ReducedRankMser(size_t size, SerCost cost, size_t rank, float step)
        : FullRankMser(size, rank, std::move(cost), step),
          projection_(rank, size),
          reduced_samples_(rank),
          reduced_signature_(rank) {
        if (rank == 0 || rank > size) throw std::invalid_argument("the rank is out of range");
    }

    void start(const Complex* signature) override {
        projection_.set_diagonal(0);
        for (size_t k = 0; k < rank(); ++k) {
            const size_t first = k * size() / rank();
            const size_t length = (k + 1) * size() / rank() - first;
            const float total = energy(signature + first, length);
            if (!std::isnormal(total)) continue;
            accumulate(1 / std::sqrt(total), signature + first, projection_[k] + first, length);
        }
        reduce(signature, reduced_signature_);
        FullRankMser::start(reduced_signature_.data());
    }

    Complex estimate(const Observation& observation) override {
        reduce(observation.samples, reduced_samples_);
        return FullRankMser::estimate({reduced_samples_.data(), nullptr, observation.oracle});
    }

    void adapt(const Observation& observation, Complex target, bool) override {
        if (cost_.is_qam()) reduce(observation.signature, reduced_signature_);
        gradient_step(reduced_samples_.data(), reduced_signature_.data(), target);
    }

    Vector weights() const override {
        Vector weights(size());
        expand(FullRankMser::weights(), weights);
        return weights;
    }

    std::map<std::string, size_t> choices() const override { return {{"rank", rank()}}; }

protected:
    size_t rank() const { return weights_.size(); }

    // reduced = S^H full
    void reduce(const Complex* full, Vector& reduced) const {
        project(full, projection_.rows(), reduced.data());
        conjugate(reduced);
    }

    // Makes the gain real again after S has changed.
    void rotate_to_real_gain(const Complex* signature) {
        if (!cost_.is_qam()) return;
        reduce(signature, reduced_signature_);
        gain_ = make_gain_real(weights_, reduced_signature_.data());
    }

    // full = S reduced
    void expand(const Vector& reduced, Vector& full) const {
        clear(full);
        for (size_t k = 0; k < rank(); ++k)
            accumulate(reduced[k], projection_[k], full.data(), size());
    }

    Matrix projection_;         // the columns of S
    Vector reduced_samples_;    // S^H r
    Vector reduced_signature_;  // S^H h
};

// Joint iterative optimisation. The projection steps first, and then the short filter, in the way
// that MSER-JPDF alternates between its two filters.
class JioMser : public ReducedRankMser {
public:
    JioMser(size_t size, SerCost cost, size_t rank, float step, float projection_step)
        : ReducedRankMser(size, std::move(cost), rank, step),
          projection_step_(projection_step),
          projection_change_(size) {}

    void adapt(const Observation& observation, Complex target, bool) override {
        // S += step (samples_factor r + signature_factor h) w^H
        const auto descent = cost_.negative_gradient(
            dot(weights_.data(), reduced_samples_.data(), rank()), gain_, target);
        clear(projection_change_);
        accumulate(projection_step_ * descent.samples_factor, observation.samples,
                   projection_change_.data(), size());
        accumulate(projection_step_ * descent.signature_factor, observation.signature,
                   projection_change_.data(), size());
        for (size_t k = 0; k < rank(); ++k) {
            accumulate(std::conj(weights_[k]), projection_change_.data(), projection_[k], size());
        }
        // S^H r changes by a multiple of w, so it need not be computed again.
        accumulate(dot(projection_change_.data(), observation.samples, size()), weights_.data(),
                   reduced_samples_.data(), rank());
        rotate_to_real_gain(observation.signature);
        gradient_step(reduced_samples_.data(), reduced_signature_.data(), target);
    }

private:
    float projection_step_;
    Vector projection_change_;
};

// MSWF and EIG: the projection comes from the samples' covariance R, and is updated after each
// block of symbols. The Krylov basis spans h, R h, R^2 h, and so on. The leading eigenvectors are
// tracked by one step of orthogonal iteration per block.
class SubspaceMser : public ReducedRankMser {
public:
    SubspaceMser(size_t size, SerCost cost, size_t rank, float step, Basis basis, float memory)
        : ReducedRankMser(size, std::move(cost), rank, step),
          basis_(basis),
          forgetting_(std::exp(-static_cast<float>(block_length) / memory)),
          covariance_(size, size),
          block_(block_length, size),
          block_column_(block_length),
          conjugate_source_(size),
          full_weights_(size) {}

    void start(const Complex* signature) override {
        ReducedRankMser::start(signature);
        // R starts as one block of the wanted user alone, so the first bases keep its signature.
        float power = 0;
        const Vector& points = cost_.slicer().points();
        for (const Complex point : points) power += std::norm(point);
        const float weight = block_length * power / static_cast<float>(points.size());
        covariance_.set_diagonal(0);
        for (size_t k = 0; k < size(); ++k) {
            accumulate(weight * std::conj(signature[k]), signature, covariance_[k], size());
        }
        filled_ = 0;
    }

    void adapt(const Observation& observation, Complex target, bool target_is_known) override {
        ReducedRankMser::adapt(observation, target, target_is_known);
        std::copy_n(observation.samples, size(), block_[filled_]);
        if (++filled_ < block_length) return;
        filled_ = 0;
        update_covariance();
        // Carry the filter over to the new basis: w = S_new^H S_old w.
        expand(weights_, full_weights_);
        for (size_t k = 0; k < rank(); ++k) update_basis_vector(k, observation.signature);
        reduce(full_weights_.data(), weights_);
        rotate_to_real_gain(observation.signature);
    }

private:
    // Symbols per update of the basis, which costs far more than a step of the short filter.
    static constexpr size_t block_length = 32;
    // The share of its energy that a column must keep through Gram-Schmidt. Less is rounding error.
    static constexpr float min_independent_share = 1e-10F;

    // R = forgetting R + sum over the block of r r^H
    void update_covariance() {
        covariance_.scale(forgetting_);
        for (size_t k = 0; k < size(); ++k) {
            for (size_t i = 0; i < block_length; ++i) block_column_[i] = block_[i][k];
            combine(block_column_.data(), block_.rows(), covariance_[k]);
        }
    }

    // Krylov: s_0 = h and s_k = R s_(k-1). Eigenvectors: s_k = R s_k, where an s_k that has become
    // zero restarts from one of the block's windows.
    void update_basis_vector(size_t k, const Complex* signature) {
        if (basis_ == Basis::krylov && k == 0) {
            std::copy_n(signature, size(), projection_[k]);
        } else {
            const Complex* source = projection_[basis_ == Basis::krylov ? k - 1 : k];
            const bool is_zero = basis_ == Basis::eigenvectors && energy(source, size()) == 0;
            std::copy_n(is_zero ? block_[k % block_length] : source, size(),
                        conjugate_source_.begin());
            conjugate(conjugate_source_);
            std::fill_n(projection_[k], size(), 0);
            combine(conjugate_source_.data(), covariance_.rows(), projection_[k]);
        }
        orthonormalise(k);
    }

    // Gram-Schmidt against the earlier columns, twice for accuracy. A column that depends on them
    // becomes zero.
    void orthonormalise(size_t k) {
        Complex* column = projection_[k];
        const float before = energy(column, size());
        for (size_t j = 0; j < 2 * k; ++j) {
            accumulate(-dot(projection_[j % k], column, size()), projection_[j % k], column,
                       size());
        }
        const float after = energy(column, size());
        if (std::isnormal(after) && after > min_independent_share * before) {
            multiply(1 / std::sqrt(after), column, size());
        } else {
            std::fill_n(column, size(), 0);
        }
    }

    Basis basis_;
    float forgetting_;
    Matrix covariance_;  // the columns of R
    Matrix block_;       // the windows since the last update
    size_t filled_ = 0;  // how many of those there are
    Vector block_column_;
    Vector conjugate_source_;
    Vector full_weights_;
};

}  // namespace

std::shared_ptr<SymbolFilter> make_mser(size_t size, const SerCost& cost, float step) {
    return std::make_shared<FullRankMser>(size, cost, step);
}

std::shared_ptr<SymbolFilter> make_jio(size_t size, const SerCost& cost, size_t rank, float step,
                                       float projection_step) {
    return std::make_shared<JioMser>(size, cost, rank, step, projection_step);
}

std::shared_ptr<SymbolFilter> make_subspace(size_t size, const SerCost& cost, size_t rank,
                                            float step, Basis basis, float memory) {
    return std::make_shared<SubspaceMser>(size, cost, rank, step, basis, memory);
}

}  // namespace gr::jpdf::adaptive
