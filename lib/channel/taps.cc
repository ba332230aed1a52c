// SPDX-License-Identifier: GPL-3.0-or-later
// Computes fading taps as sums of rays at the knots, and interpolates them to the grid points.
#include "channel/taps.h"

#include <algorithm>
#include <limits>
#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/taps.cc"
#include <hwy/foreach_target.h>

#include "math/phasor-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

// taps[link] = sum over rays of amplitude * exp(2 pi j (phase + step * knot))
void sum_rays(const FadingTaps::Rays& rays, size_t links, uint32_t knot, Complex* taps) {
    for (size_t link = 0; link < links; link += hn::Lanes(Floats())) {
        Vector real_sum = splat(0);
        Vector imag_sum = splat(0);
        for (size_t i = link; i < rays.count * links; i += links) {
            const auto advance =
                hn::Mul(hn::LoadU(Words(), &rays.steps[i]), hn::Set(Words(), knot));
            Vector real;
            Vector imag;
            phasor(hn::Add(advance, hn::LoadU(Words(), &rays.phases[i])),
                   hn::LoadU(Floats(), &rays.amplitudes[i]), real, imag);
            real_sum = hn::Add(real_sum, real);
            imag_sum = hn::Add(imag_sum, imag);
        }
        hn::StoreInterleaved2(real_sum, imag_sum, Floats(), reinterpret_cast<float*>(taps + link));
    }
}

// taps[link] = sum over k of weights[k] * knots[k][link]
void interpolate_knots(const std::array<const Complex*, 6>& knots, std::array<float, 6> weights,
                       size_t links, Complex* taps) {
    for (size_t link = 0; link < links; link += width()) {
        Vector sum = splat(0);
        for (size_t k = 0; k < knots.size(); ++k) {
            sum = hn::MulAdd(splat(weights[k]), load(knots[k] + link), sum);
        }
        store(sum, taps + link);
    }
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {
namespace {

// Summing the rays is costly, so there are only 8 knots per Doppler cycle. A Lagrange polynomial
// through six knots gives the grid points between the middle two, with an error 60 dB down.
constexpr int points_per_knot = 16;
constexpr float cycles_per_knot = float{points_per_knot} / FadingTaps::points_per_cycle;

constexpr auto lagrange_weights = [] {
    std::array<std::array<float, 6>, points_per_knot> table{};
    for (int point = 0; point < points_per_knot; ++point) {
        const double place = 2 + static_cast<double>(point) / points_per_knot;
        for (int knot = 0; knot < 6; ++knot) {
            double weight = 1;
            for (int other = 0; other < 6; ++other) {
                if (other != knot) weight *= (place - other) / (knot - other);
            }
            table[point][knot] = static_cast<float>(weight);
        }
    }
    return table;
}();

// A phase in units of 2^-32 turns. NaN and huge values become zero.
uint32_t fixed_point(float turns) {
    return std::abs(turns) < 1e9F ? static_cast<int64_t>(turns * 0x1p32F) : 0;
}

}  // namespace

HWY_EXPORT(sum_rays);
HWY_EXPORT(interpolate_knots);

ChannelTaps::Cache::Cache(size_t slots, size_t links)
    : stride_((links + padding + 7) / 8),
      blocks_(slots * stride_),
      cached_indices_(slots, std::numeric_limits<uint64_t>::max()) {}

ChannelTaps::Interpolation ChannelTaps::at(double time) {
    if (!(time >= 0 && time < 0x1p62)) throw std::invalid_argument("the time is out of range");
    const auto index = static_cast<int64_t>(time);
    const auto compute = [this](uint64_t point, Complex* taps) { compute_point(point, taps); };
    return {points_.get(index, compute), points_.get(index + 1, compute),
            static_cast<float>(time - static_cast<double>(index))};
}

void ChannelTaps::evaluate(double time, Complex* taps) {
    const auto [before, after, weight] = at(time);
    for (size_t i = 0; i < links_; ++i) taps[i] = before[i] + weight * (after[i] - before[i]);
}

FadingTaps::FadingTaps(size_t rays, size_t links, const float* amplitudes, const float* phases,
                       const float* shifts)
    : ChannelTaps(links), knots_(8, links) {
    const size_t size = rays * links;
    rays_ = {rays, std::vector<float>(size + padding), std::vector<uint32_t>(size + padding),
             std::vector<uint32_t>(size + padding)};
    std::copy_n(amplitudes, size, rays_.amplitudes.begin());
    for (size_t i = 0; i < size; ++i) {
        rays_.steps[i] = fixed_point(shifts[i] * cycles_per_knot);
        // Time 0 is at knot 2, because the interpolation needs two knots before it.
        rays_.phases[i] = fixed_point(phases[i]) - 2 * rays_.steps[i];
    }
}

void FadingTaps::compute_point(uint64_t index, Complex* taps) {
    const auto compute = [this](uint64_t knot, Complex* sums) {
        HWY_DYNAMIC_DISPATCH(sum_rays)(rays_, links(), static_cast<uint32_t>(knot), sums);
    };
    std::array<const Complex*, 6> knots{};
    for (size_t k = 0; k < knots.size(); ++k) {
        knots[k] = knots_.get(index / points_per_knot + k, compute);
    }
    const auto& weights = lagrange_weights[index % points_per_knot];
    HWY_DYNAMIC_DISPATCH(interpolate_knots)(knots, weights, links(), taps);
}

StoredTaps::StoredTaps(size_t snapshots, size_t links, const Complex* taps)
    : ChannelTaps(links), stored_(taps, taps + snapshots * links) {
    if (stored_.empty()) throw std::invalid_argument("there are no taps");
}

void StoredTaps::compute_point(uint64_t index, Complex* taps) {
    std::copy_n(&stored_[index % (stored_.size() / links()) * links()], links(), taps);
}

}  // namespace gr::jpdf
#endif
