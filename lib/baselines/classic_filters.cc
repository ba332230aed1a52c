// SPDX-License-Identifier: GPL-3.0-or-later
// The baselines that do not use the SER cost: the matched filter, LMS, NLMS and RLS.
#include "baselines/baseline_filters.h"

#include "math/matrix_ops.h"

#include <algorithm>

namespace gr::jpdf::adaptive {
namespace {

// y = h^H r / |h|^2, with the signature h that comes with each symbol.
class MatchedFilter : public SymbolFilter {
public:
    MatchedFilter(size_t size, bool signature_is_exact)
        : SymbolFilter(size), signature_(size), signature_is_exact_(signature_is_exact) {}

    void start(const Complex* signature) override {
        std::copy_n(signature, size(), signature_.begin());
        const float total = energy(signature, size());
        scale_ = std::isnormal(total) ? 1 / total : 0;
    }

    Complex estimate(const Observation& observation) override {
        start(observation.signature);
        return scale_ * dot(observation.signature, observation.samples, size());
    }

    void adapt(const Observation&, Complex, bool) override {}

    Vector weights() const override {
        Vector weights = signature_;
        multiply(scale_, weights.data(), size());
        return weights;
    }

    // The error in an estimated signature adds to |h|^2, which puts the gain below 1.
    bool is_biased() const override { return !signature_is_exact_; }

private:
    Vector signature_;
    float scale_ = 0;
    bool signature_is_exact_;
};

// What LMS and RLS share: weights w that start as the signature, and minimise E |b - w^H r|^2.
class MmseFilter : public SymbolFilter {
public:
    explicit MmseFilter(size_t size) : SymbolFilter(size), weights_(size) {}

    void start(const Complex* signature) override {
        std::copy_n(signature, size(), weights_.begin());
        updates_ = 0;
    }

    Complex estimate(const Observation& observation) override {
        return output_ = dot(weights_.data(), observation.samples, size());
    }

    Vector weights() const override { return weights_; }

protected:
    // w += conj(b - y) k, with the gain vector k = scale * direction
    void update_weights(Complex target, float scale, const Complex* direction) {
        accumulate(scale * std::conj(target - output_), direction, weights_.data(), size());
        ++updates_;
    }

    size_t updates() const { return updates_; }

private:
    Vector weights_;
    Complex output_;
    size_t updates_ = 0;
};

// Least mean squares: k = step r / divisor.
class Lms : public MmseFilter {
public:
    Lms(size_t size, float step, Normalisation normalisation)
        : MmseFilter(size), step_(step), normalisation_(normalisation) {}

    void adapt(const Observation& observation, Complex target, bool) override {
        update_weights(target, step_ / step_divisor(observation.samples), observation.samples);
    }

private:
    static constexpr size_t energy_memory = 256;  // symbols in the running mean of |r|^2
    // NLMS divides by no less than the mean of |r|^2 over this factor.
    static constexpr float max_step_boost = 16;

    float step_divisor(const Complex* samples) {
        if (normalisation_ == Normalisation::none) return 1;
        const float window_energy = energy(samples, size());
        const auto memory = static_cast<float>(std::min<size_t>(updates() + 1, energy_memory));
        mean_energy_ = (1 - 1 / memory) * mean_energy_ + window_energy / memory;
        // The first bound keeps an unusually strong window from making LMS unstable. The second
        // keeps an unusually weak window from giving NLMS a huge step.
        if (normalisation_ == Normalisation::mean_energy)
            return std::max(mean_energy_, step_ * window_energy);
        return std::max(window_energy, mean_energy_ / max_step_boost);
    }

    float step_;
    Normalisation normalisation_;
    float mean_energy_ = 0;
};

// Recursive least squares in Potter's square-root form. It updates a factor S of the inverse
// covariance P = S S^H, which therefore stays positive definite in single precision.
class Rls : public MmseFilter {
public:
    Rls(size_t size, float memory, float loading)
        : MmseFilter(size),
          forgetting_(1 - 1 / memory),
          loading_(loading),
          root_columns_(size, size),
          whitened_(size),
          direction_(size),
          basis_vector_(size),
          diagonal_(size) {}

    void adapt(const Observation& observation, Complex target, bool) override {
        if (updates() == 0) {
            const float power = energy(observation.samples, size()) / static_cast<float>(size());
            initial_scale_ = scale_ = 1 / std::sqrt(loading_ * power);
            root_columns_.set_diagonal(1);
        }
        update_weights(target, update_square_root(observation.samples, forgetting_),
                       direction_.data());
        if (updates() % windup_check_interval == 0) limit_windup();
    }

private:
    static constexpr size_t windup_check_interval = 32;  // symbols
    // The most that a diagonal entry of P may be, as a multiple of its initial value.
    static constexpr float max_growth = 1e6F;

    // Takes one window r into S, with the forgetting factor lambda:
    //   f = S^H r
    //   a = lambda + |f|^2
    //   S = (S - S f f^H / (a + sqrt(a lambda))) / sqrt(lambda)
    // Returns the factor by which `direction_` must be multiplied to give the gain vector S f / a.
    float update_square_root(const Complex* samples, float forgetting) {
        project(samples, root_columns_.rows(), whitened_.data());
        multiply(scale_, whitened_.data(), size());
        clear(direction_);
        combine(whitened_.data(), root_columns_.rows(), direction_.data());
        const float total = forgetting + energy(whitened_.data(), size());
        const float shrink = -1 / (total + std::sqrt(total * forgetting));
        for (size_t k = 0; k < size(); ++k) {
            accumulate(shrink * whitened_[k], direction_.data(), root_columns_[k], size());
        }
        const float factor = scale_ / total;
        scale_ /= std::sqrt(forgetting);
        return factor;
    }

    // Forgetting inflates P without limit in directions that the samples never excite, as with a
    // dead antenna. Each weight whose entry of P has grown too large gets its initial loading
    // again, through an artificial window that excites only that weight.
    void limit_windup() {
        root_columns_.scale(scale_ / initial_scale_);
        scale_ = initial_scale_;
        std::fill(diagonal_.begin(), diagonal_.end(), 0.0F);
        for (size_t k = 0; k < size(); ++k) {
            const Complex* column = root_columns_[k];
            for (size_t j = 0; j < size(); ++j) diagonal_[j] += std::norm(column[j]);
        }
        for (size_t j = 0; j < size(); ++j) {
            if (diagonal_[j] < max_growth) continue;
            clear(basis_vector_);
            basis_vector_[j] = 1 / initial_scale_;
            update_square_root(basis_vector_.data(), 1);
        }
    }

    float forgetting_;
    float loading_;
    Matrix root_columns_;  // the columns of S / scale_
    float scale_ = 1;      // kept apart, so that forgetting does not touch the whole matrix
    float initial_scale_ = 1;
    Vector whitened_;  // conj(f)
    Vector direction_;
    Vector basis_vector_;
    std::vector<float> diagonal_;  // of P, over its initial value
};

}  // namespace

std::shared_ptr<SymbolFilter> make_matched(size_t size, bool signature_is_exact) {
    return std::make_shared<MatchedFilter>(size, signature_is_exact);
}

std::shared_ptr<SymbolFilter> make_lms(size_t size, float step, Normalisation normalisation) {
    return std::make_shared<Lms>(size, step, normalisation);
}

std::shared_ptr<SymbolFilter> make_rls(size_t size, float memory, float loading) {
    return std::make_shared<Rls>(size, memory, loading);
}

}  // namespace gr::jpdf::adaptive
