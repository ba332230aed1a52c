// SPDX-License-Identifier: GPL-3.0-or-later
// The matched filter, LMS and RLS.
#include "baselines/adaptive_filters.h"

#include "math/matrix_ops.h"

#include <algorithm>

namespace gr::jpdf::adaptive {
namespace {

class Matched : public Filter {
public:
    Matched(size_t size, bool signature_is_exact)
        : Filter(size), signature_(size), signature_is_exact_(signature_is_exact) {}

    void start(const Complex* signature) override {
        std::copy_n(signature, size(), signature_.begin());
        const float total = energy(signature, size());
        scale_ = std::isnormal(total) ? 1 / total : 0;
    }

    Complex estimate(const Observation& now) override {
        start(now.signature);
        return scale_ * dot(now.signature, now.samples, size());
    }

    void adapt(const Observation&, Complex, bool) override {}

    Vector weights() const override {
        Vector weights = signature_;
        multiply(scale_, weights.data(), size());
        return weights;
    }

    // The error in an estimated signature adds to its energy.
    bool is_biased() const override { return !signature_is_exact_; }

private:
    Vector signature_;
    float scale_ = 0;
    bool signature_is_exact_;
};

// A filter that minimises the mean square error, starting from the signature.
class MeanSquare : public Filter {
public:
    explicit MeanSquare(size_t size) : Filter(size), weights_(size) {}

    void start(const Complex* signature) override {
        std::copy_n(signature, size(), weights_.begin());
        count_ = 0;
    }

    Complex estimate(const Observation& now) override {
        return output_ = dot(weights_.data(), now.samples, size());
    }

    Vector weights() const override { return weights_; }

protected:
    // w += conj(b - y) k
    void correct(Complex target, float scale, const Complex* direction) {
        accumulate(scale * std::conj(target - output_), direction, weights_.data(), size());
        ++count_;
    }

    size_t count() const { return count_; }

private:
    Vector weights_;
    Complex output_;
    size_t count_ = 0;
};

class Lms : public MeanSquare {
public:
    Lms(size_t size, float step, Normalisation normalisation)
        : MeanSquare(size), step_(step), normalisation_(normalisation) {}

    void adapt(const Observation& now, Complex target, bool) override {
        correct(target, step_ / divisor(now.samples), now.samples);
    }

private:
    float divisor(const Complex* samples) {
        if (normalisation_ == Normalisation::none) return 1;
        const float now = energy(samples, size());
        const auto memory = static_cast<float>(std::min<size_t>(count() + 1, 256));
        mean_energy_ = (1 - 1 / memory) * mean_energy_ + now / memory;
        // Each bound keeps an unusual window, strong or weak, from throwing the weights.
        if (normalisation_ == Normalisation::mean_energy)
            return std::max(mean_energy_, step_ * now);
        return std::max(now, mean_energy_ / 16);
    }

    float step_;
    Normalisation normalisation_;
    float mean_energy_ = 0;
};

// Potter's square-root form, P = S S^H, which stays positive definite in single precision.
class Rls : public MeanSquare {
public:
    Rls(size_t size, float memory, float loading)
        : MeanSquare(size),
          forgetting_(1 - 1 / memory),
          loading_(loading),
          columns_(size, size),
          whitened_(size),
          direction_(size),
          unit_(size),
          diagonal_(size) {}

    void adapt(const Observation& now, Complex target, bool) override {
        if (count() == 0) {
            const float power = energy(now.samples, size()) / static_cast<float>(size());
            first_root_ = scale_ = 1 / std::sqrt(loading_ * power);
            columns_.set_diagonal(1);
        }
        correct(target, observe(now.samples, forgetting_), direction_.data());
        if (count() % tidy_interval == 0) tidy();
    }

private:
    static constexpr size_t tidy_interval = 32;
    static constexpr float most_growth = 1e6F;

    // f = S^H r, a = lambda + |f|^2, S = (S - S f f^H / (a + sqrt(a lambda))) / sqrt(lambda).
    // Returns the factor that makes `direction_` the gain vector S f / a.
    float observe(const Complex* samples, float forgetting) {
        project(samples, columns_.rows(), whitened_.data());
        multiply(scale_, whitened_.data(), size());
        clear(direction_);
        combine(whitened_.data(), columns_.rows(), direction_.data());
        const float total = forgetting + energy(whitened_.data(), size());
        const float shrink = -1 / (total + std::sqrt(total * forgetting));
        for (size_t k = 0; k < size(); ++k) {
            accumulate(shrink * whitened_[k], direction_.data(), columns_[k], size());
        }
        const float factor = scale_ / total;
        scale_ /= std::sqrt(forgetting);
        return factor;
    }

    // Forgetting inflates P without limit in directions that the samples never excite, as with a
    // dead antenna. Those get their first loading again.
    void tidy() {
        columns_.scale(scale_ / first_root_);
        scale_ = first_root_;
        std::fill(diagonal_.begin(), diagonal_.end(), 0.0F);
        for (size_t k = 0; k < size(); ++k) {
            const Complex* column = columns_[k];
            for (size_t j = 0; j < size(); ++j) diagonal_[j] += std::norm(column[j]);
        }
        for (size_t j = 0; j < size(); ++j) {
            if (diagonal_[j] < most_growth) continue;
            clear(unit_);
            unit_[j] = 1 / first_root_;
            observe(unit_.data(), 1);
        }
    }

    float forgetting_;
    float loading_;
    Matrix columns_;  // of S, over `scale_`
    float scale_ = 1;
    float first_root_ = 1;
    Vector whitened_;  // conj(f)
    Vector direction_;
    Vector unit_;
    std::vector<float> diagonal_;
};

}  // namespace

std::shared_ptr<Filter> make_matched(size_t size, bool signature_is_exact) {
    return std::make_shared<Matched>(size, signature_is_exact);
}

std::shared_ptr<Filter> make_lms(size_t size, float step, Normalisation normalisation) {
    return std::make_shared<Lms>(size, step, normalisation);
}

std::shared_ptr<Filter> make_rls(size_t size, float memory, float loading) {
    return std::make_shared<Rls>(size, memory, loading);
}

}  // namespace gr::jpdf::adaptive
