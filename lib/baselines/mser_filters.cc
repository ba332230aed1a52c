// SPDX-License-Identifier: GPL-3.0-or-later
// The minimum-SER rivals: full rank, JIO, and a short filter on a Krylov or eigenvector basis.
#include "baselines/adaptive_filters.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace gr::jpdf::adaptive {
namespace {

class FullRank : public Filter {
public:
    FullRank(size_t size, ErrorKernel kernel, float step)
        : FullRank(size, size, std::move(kernel), step) {}

    void start(const Complex* signature) override {
        std::copy_n(signature, weights_.size(), weights_.begin());
        gain_ = kernel_.is_qam() ? energy(signature, weights_.size()) : 1;
    }

    Complex estimate(const Observation& now) override {
        return dot(weights_.data(), now.samples, weights_.size()) / divisor();
    }

    void adapt(const Observation& now, Complex target, bool) override {
        descend(now.samples, now.signature, target);
    }

    Vector weights() const override {
        Vector weights = weights_;
        multiply(1 / divisor(), weights.data(), weights.size());
        return weights;
    }

    bool is_biased() const override { return !kernel_.is_qam(); }

protected:
    FullRank(size_t size, size_t rank, ErrorKernel kernel, float step)
        : Filter(size), kernel_(std::move(kernel)), weights_(rank), step_(step) {}

    void descend(const Complex* samples, const Complex* signature, Complex target) {
        gain_ = kernel_.descend(weights_, samples, signature, gain_, target, step_);
    }

    float divisor() const { return gain_ > 0 ? gain_ : 1; }

    ErrorKernel kernel_;
    Vector weights_;
    float gain_ = 1;  // omega

private:
    float step_;
};

// The same filter behind a projection S. It starts as the matched filter too: the columns of S
// are consecutive pieces of the signature, at unit length.
class ReducedRank : public FullRank {
public:
    ReducedRank(size_t size, ErrorKernel kernel, size_t rank, float step)
        : FullRank(size, rank, std::move(kernel), step),
          columns_(rank, size),
          samples_(rank),
          signature_(rank) {
        if (rank == 0 || rank > size) throw std::invalid_argument("the rank is out of range");
    }

    void start(const Complex* signature) override {
        columns_.set_diagonal(0);
        for (size_t k = 0; k < rank(); ++k) {
            const size_t first = k * size() / rank();
            const size_t length = (k + 1) * size() / rank() - first;
            const float total = energy(signature + first, length);
            if (!std::isnormal(total)) continue;
            accumulate(1 / std::sqrt(total), signature + first, columns_[k] + first, length);
        }
        reduce(signature, signature_);
        FullRank::start(signature_.data());
    }

    Complex estimate(const Observation& now) override {
        reduce(now.samples, samples_);
        return FullRank::estimate({samples_.data(), nullptr, now.oracle});
    }

    void adapt(const Observation& now, Complex target, bool) override {
        if (kernel_.is_qam()) reduce(now.signature, signature_);
        descend(samples_.data(), signature_.data(), target);
    }

    Vector weights() const override {
        Vector weights(size());
        expand(FullRank::weights(), weights);
        return weights;
    }

    std::map<std::string, size_t> choices() const override { return {{"rank", rank()}}; }

protected:
    size_t rank() const { return weights_.size(); }

    // S^H x
    void reduce(const Complex* full, Vector& reduced) const {
        project(full, columns_.rows(), reduced.data());
        conjugate(reduced);
    }

    // Makes the gain real again after S has changed.
    void align(const Complex* signature) {
        if (!kernel_.is_qam()) return;
        reduce(signature, signature_);
        gain_ = make_gain_real(weights_, signature_.data());
    }

    // S x
    void expand(const Vector& reduced, Vector& full) const {
        clear(full);
        for (size_t k = 0; k < rank(); ++k)
            accumulate(reduced[k], columns_[k], full.data(), size());
    }

    Matrix columns_;
    Vector samples_;
    Vector signature_;
};

// Adapts the projection, and then the short filter, as the paper does its two filters.
class Jio : public ReducedRank {
public:
    Jio(size_t size, ErrorKernel kernel, size_t rank, float step, float projection_step)
        : ReducedRank(size, std::move(kernel), rank, step), step_(projection_step), change_(size) {}

    void adapt(const Observation& now, Complex target, bool) override {
        // S += mu (a r + c h) w^H
        const auto way =
            kernel_.descent(dot(weights_.data(), samples_.data(), rank()), gain_, target);
        clear(change_);
        accumulate(step_ * way.along_samples, now.samples, change_.data(), size());
        accumulate(step_ * way.along_signature, now.signature, change_.data(), size());
        for (size_t k = 0; k < rank(); ++k) {
            accumulate(std::conj(weights_[k]), change_.data(), columns_[k], size());
        }
        accumulate(dot(change_.data(), now.samples, size()), weights_.data(), samples_.data(),
                   rank());
        align(now.signature);
        descend(samples_.data(), signature_.data(), target);
    }

private:
    float step_;
    Vector change_;
};

// Takes its basis from the covariance R, anew after each block of symbols. The Krylov basis spans
// h, R h, R^2 h, ...; the leading eigenvectors are followed by one orthogonal iteration a block.
class Subspace : public ReducedRank {
public:
    Subspace(size_t size, ErrorKernel kernel, size_t rank, float step, Basis basis, float memory)
        : ReducedRank(size, std::move(kernel), rank, step),
          basis_(basis),
          forgetting_(std::exp(-static_cast<float>(block_length) / memory)),
          covariance_(size, size),
          block_(block_length, size),
          across_(block_length),
          source_(size),
          whole_(size) {}

    void start(const Complex* signature) override {
        ReducedRank::start(signature);
        // The signature counts as one block, so that the first bases do not lose it.
        float power = 0;
        const Vector& points = kernel_.slicer().points();
        for (const Complex point : points) power += std::norm(point);
        const float weight = block_length * power / static_cast<float>(points.size());
        covariance_.set_diagonal(0);
        for (size_t k = 0; k < size(); ++k) {
            accumulate(weight * std::conj(signature[k]), signature, covariance_[k], size());
        }
        filled_ = 0;
    }

    void adapt(const Observation& now, Complex target, bool target_is_known) override {
        ReducedRank::adapt(now, target, target_is_known);
        std::copy_n(now.samples, size(), block_[filled_]);
        if (++filled_ < block_length) return;
        filled_ = 0;
        absorb_block();
        expand(weights_, whole_);
        for (size_t k = 0; k < rank(); ++k) renew_column(k, now.signature);
        reduce(whole_.data(), weights_);
        align(now.signature);
    }

private:
    static constexpr size_t block_length = 32;

    void absorb_block() {
        covariance_.scale(forgetting_);
        for (size_t k = 0; k < size(); ++k) {
            for (size_t i = 0; i < block_length; ++i) across_[i] = block_[i][k];
            combine(across_.data(), block_.rows(), covariance_[k]);
        }
    }

    void renew_column(size_t k, const Complex* signature) {
        if (basis_ == Basis::krylov && k == 0) {
            std::copy_n(signature, size(), columns_[k]);
        } else {
            const Complex* source = columns_[basis_ == Basis::krylov ? k - 1 : k];
            const bool is_lost = basis_ == Basis::eigenvectors && energy(source, size()) == 0;
            std::copy_n(is_lost ? block_[k % block_length] : source, size(), source_.begin());
            conjugate(source_);
            std::fill_n(columns_[k], size(), 0);
            combine(source_.data(), covariance_.rows(), columns_[k]);
        }
        orthonormalise(k);
    }

    // Gram-Schmidt, twice for accuracy. A column with nothing new in it becomes zero.
    void orthonormalise(size_t k) {
        Complex* column = columns_[k];
        const float before = energy(column, size());
        for (size_t j = 0; j < 2 * k; ++j) {
            accumulate(-dot(columns_[j % k], column, size()), columns_[j % k], column, size());
        }
        const float after = energy(column, size());
        if (std::isnormal(after) && after > 1e-10F * before) {
            multiply(1 / std::sqrt(after), column, size());
        } else {
            std::fill_n(column, size(), 0);
        }
    }

    Basis basis_;
    float forgetting_;
    Matrix covariance_;  // by columns
    Matrix block_;
    size_t filled_ = 0;
    Vector across_;
    Vector source_;
    Vector whole_;
};

}  // namespace

std::shared_ptr<Filter> make_mser(size_t size, const ErrorKernel& kernel, float step) {
    return std::make_shared<FullRank>(size, kernel, step);
}

std::shared_ptr<Filter> make_jio(size_t size, const ErrorKernel& kernel, size_t rank, float step,
                                 float projection_step) {
    return std::make_shared<Jio>(size, kernel, rank, step, projection_step);
}

std::shared_ptr<Filter> make_subspace(size_t size, const ErrorKernel& kernel, size_t rank,
                                      float step, Basis basis, float memory) {
    return std::make_shared<Subspace>(size, kernel, rank, step, basis, memory);
}

}  // namespace gr::jpdf::adaptive
