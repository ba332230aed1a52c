// SPDX-License-Identifier: GPL-3.0-or-later
// The per-branch steps: the paper's two updates, of the short filters and of the prefilters.
//
// The same sum can be shared among the branches in many ways. Before one kind of filter takes its
// step, the other kind is made orthonormal, which leaves the sum as it is. The branches' steps then
// do not overlap, and a weak branch learns as fast as a strong one.
#include "mser_jpdf/branches.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace gr::jpdf::mser {
namespace {

using adaptive::accumulate;
using adaptive::dot;
using adaptive::energy;
using adaptive::Matrix;

// Gram-Schmidt removes from each filter its parts along the earlier filters. If less than this
// share of its energy is left, rounding errors may have spoilt the orthogonality, so the removal is
// repeated.
constexpr float well_separated = 0.1F;
// If less than this share is left, the filter is linearly dependent on the earlier ones, and is
// replaced.
constexpr float dependent = 1e-12F;
constexpr int most_approach_steps = 50;
// `approach` stops after `most_approach_steps` steps, or once a step leaves more than this share of
// the squared distance to its target.
constexpr float least_approach = 0.99F;

BranchShape checked(BranchShape shape, size_t window_size) {
    const auto is_inside = [&](int32_t position) {
        return position >= -1 && position < static_cast<int64_t>(window_size);
    };
    if (shape.branches < 1 || shape.branches > std::min(shape.rank, shape.prefilter_length) ||
        shape.positions.size() != shape.rank * shape.prefilter_length ||
        !std::all_of(shape.positions.begin(), shape.positions.end(), is_inside)) {
        throw std::invalid_argument("the branches do not fit the window");
    }
    return shape;
}

// Removes from filter b its parts along the earlier filters, and returns the energy that is left.
// With `partners`, those parts move to the earlier branches, so that the sum is unchanged.
float project_out_earlier(Matrix& filters, Matrix* partners, size_t b) {
    const size_t length = filters.rows().length;
    for (size_t earlier = 0; earlier < b; ++earlier) {
        const Complex overlap = dot(filters[earlier], filters[b], length);
        accumulate(-overlap, filters[earlier], filters[b], length);
        if (partners != nullptr) {
            accumulate(overlap, (*partners)[b], (*partners)[earlier], partners->rows().length);
        }
    }
    return energy(filters[b], length);
}

// Gives an empty branch a unit filter that is orthogonal to the earlier ones, so that it can learn.
// It starts from the tap at which the earlier filters have the least energy.
void choose_free_direction(Matrix& filters, size_t b) {
    const size_t length = filters.rows().length;
    size_t freest = 0;
    float least = INFINITY;
    for (size_t tap = 0; tap < length; ++tap) {
        float used = 0;
        for (size_t earlier = 0; earlier < b; ++earlier) used += std::norm(filters[earlier][tap]);
        if (used < least) least = used, freest = tap;
    }
    std::fill_n(filters[b], length, 0);
    filters[b][freest] = 1;
    const float left = project_out_earlier(filters, nullptr, b);
    adaptive::multiply(1 / std::sqrt(left), filters[b], length);
}

// Gram-Schmidt on `filters`, which are the prefilters or the short filters. `partners` are the
// other kind, and change so that the sum over b of partner[b] filter[b]^T stays the same.
void orthonormalise(Matrix& filters, Matrix& partners) {
    const size_t length = filters.rows().length, partner_length = partners.rows().length;
    for (size_t b = 0; b < filters.rows().count; ++b) {
        const float before = energy(filters[b], length);
        float left = b > 0 ? project_out_earlier(filters, &partners, b) : before;
        if (left < well_separated * before) left = project_out_earlier(filters, &partners, b);
        if (left > dependent * before && std::isnormal(left)) {
            adaptive::multiply(1 / std::sqrt(left), filters[b], length);
            adaptive::multiply(std::sqrt(left), partners[b], partner_length);
        } else {
            choose_free_direction(filters, b);
            std::fill_n(partners[b], partner_length, 0);
        }
    }
}

}  // namespace

Branches::Branches(BranchShape shape, size_t window_size)
    : shape_(checked(std::move(shape), window_size)),
      short_filters_(shape_.branches, shape_.rank),
      prefilters_(shape_.branches, shape_.prefilter_length),
      coefficients_(shape_.positions.size()),
      weights_(window_size) {
    prefilters_.set_diagonal(1);
    is_in_order_ = shape_.positions.size() == window_size;
    for (size_t k = 0; k < shape_.positions.size(); ++k) {
        is_in_order_ = is_in_order_ && shape_.positions[k] == static_cast<int32_t>(k);
    }
}

void Branches::arrange(const AlignedVector& over_window, AlignedVector& matrix) const {
    if (is_in_order_) {
        matrix = over_window;
        return;
    }
    matrix.resize(shape_.positions.size());
    for (size_t k = 0; k < matrix.size(); ++k) {
        matrix[k] = shape_.positions[k] < 0 ? 0 : over_window[shape_.positions[k]];
    }
}

void Branches::step(const AlignedVector& change) {
    step_short_filters(change);
    orthonormalise(short_filters_, prefilters_);
    step_prefilters(unused_change_);
    orthonormalise(prefilters_, short_filters_);
    sum_branches();
}

// w[b] += change conj(p[b]), as in the paper's equation (30).
void Branches::step_short_filters(const AlignedVector& change) {
    const size_t length = shape_.prefilter_length;
    unused_change_ = change;
    for (size_t d = 0; d < shape_.rank; ++d) {
        Complex* row = &unused_change_[d * length];
        for (size_t b = 0; b < shape_.branches; ++b) {
            const Complex tap_change = dot(prefilters_[b], row, length);
            short_filters_[b][d] += tap_change;
            accumulate(-tap_change, prefilters_[b], row, length);
        }
    }
}

// p[b] += change^T conj(w[b]), as in the paper's equation (31).
void Branches::step_prefilters(const AlignedVector& change) {
    const size_t length = shape_.prefilter_length;
    for (size_t b = 0; b < shape_.branches; ++b) {
        for (size_t d = 0; d < shape_.rank; ++d) {
            accumulate(std::conj(short_filters_[b][d]), &change[d * length], prefilters_[b],
                       length);
        }
    }
}

void Branches::sum_branches() {
    const size_t length = shape_.prefilter_length;
    std::fill(coefficients_.begin(), coefficients_.end(), 0);
    for (size_t d = 0; d < shape_.rank; ++d) {
        for (size_t b = 0; b < shape_.branches; ++b) {
            accumulate(short_filters_[b][d], prefilters_[b], &coefficients_[d * length], length);
        }
    }
    if (is_in_order_) {
        weights_ = coefficients_;
        return;
    }
    std::fill(weights_.begin(), weights_.end(), 0);
    for (size_t k = 0; k < coefficients_.size(); ++k) {
        if (shape_.positions[k] >= 0) weights_[shape_.positions[k]] += coefficients_[k];
    }
}

// Repeated steps toward a matrix are a subspace iteration, which finds its best fit of rank B.
template <typename Missing>
void Branches::step_until_settled(const Missing& find_missing) {
    AlignedVector change;
    float last_distance = INFINITY;
    for (int count = 0; count < most_approach_steps; ++count) {
        find_missing(change);
        const float distance = energy(change.data(), change.size());
        if (!(distance < least_approach * last_distance)) return;
        last_distance = distance;
        step(change);
    }
}

void Branches::approach(const AlignedVector& weights) {
    if (weights.size() != weights_.size()) {
        throw std::invalid_argument("the filter has the wrong size");
    }
    // Where prefilters overlap, several coefficients share one sample's weight.
    std::vector<float> uses(weights.size());
    for (const int32_t position : shape_.positions) {
        if (position >= 0) ++uses[position];
    }
    AlignedVector missing(weights.size());
    step_until_settled([&](AlignedVector& change) {
        for (size_t k = 0; k < missing.size(); ++k) {
            missing[k] = uses[k] > 0 ? (weights[k] - weights_[k]) / uses[k] : 0;
        }
        arrange(missing, change);
    });
}

void Branches::approach_coefficients(const AlignedVector& coefficients) {
    step_until_settled([&](AlignedVector& change) {
        change = coefficients;
        accumulate(-1, coefficients_.data(), change.data(), change.size());
    });
}

}  // namespace gr::jpdf::mser
