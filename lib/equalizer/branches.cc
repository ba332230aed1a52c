#include <gnuradio/jpdf/equalizer/branches.h>

#include <gnuradio/jpdf/equalizer/group_kernels.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace gr::jpdf {

Branches::Branches(std::vector<int32_t> places, std::vector<Complex> prefilters,
                   std::vector<Complex> filters, size_t count)
    : places_(std::move(places)),
      prefilters_(std::move(prefilters)),
      filters_(std::move(filters)),
      matrix_(places_.size()),
      prefilter_change_(prefilters_.size()),
      count_(count),
      length_(count > 0 ? prefilters_.size() / count : 0),
      rank_(count > 0 ? filters_.size() / count : 0) {
    if (places_.empty() || length_ * rank_ != places_.size()) {
        throw std::invalid_argument("the branches do not fit their places");
    }
}

size_t Branches::extent() const {
    const int64_t last = *std::max_element(places_.begin(), places_.end());
    return static_cast<size_t>(std::max<int64_t>(last + 1, 0));
}

void Branches::update(const Complex* change, Complex* weights) {
    for (size_t k = 0; k < places_.size(); ++k) {
        matrix_[k] = places_[k] < 0 ? 0 : change[places_[k]];
    }
    // prefilter b += conj(filter b) . change / |all filters|^2
    // filter b    += conj(prefilter b) . change / |prefilter b|^2
    const float energy = inner_product(filters_.data(), filters_.data(), filters_.size()).real();
    for (size_t b = 0; b < count_ && energy > 0; ++b) {
        const Complex* prefilter = &prefilters_[b * length_];
        Complex* filter = &filters_[b * rank_];
        Complex* turn = &prefilter_change_[b * length_];
        const float norm = inner_product(prefilter, prefilter, length_).real();
        if (!(norm > 0)) continue;
        for (size_t i = 0; i < length_; ++i) {
            turn[i] = inner_product(filter, &matrix_[i * rank_], rank_) / energy;
        }
        // The filter's step already covers a change along the prefilter itself.
        accumulate(-inner_product(prefilter, turn, length_) / norm, prefilter, turn, length_);
        for (size_t i = 0; i < length_; ++i) {
            accumulate(std::conj(prefilter[i]) / norm, &matrix_[i * rank_], filter, rank_);
        }
    }
    accumulate(1, prefilter_change_.data(), prefilters_.data(), prefilters_.size());

    std::fill(matrix_.begin(), matrix_.end(), 0);
    for (size_t b = 0; b < count_; ++b) {
        for (size_t i = 0; i < length_; ++i) {
            accumulate(prefilters_[b * length_ + i], &filters_[b * rank_], &matrix_[i * rank_],
                       rank_);
        }
    }
    for (size_t k = 0; k < places_.size(); ++k) {
        if (places_[k] >= 0) weights[places_[k]] = matrix_[k];
    }
}

}  // namespace gr::jpdf
