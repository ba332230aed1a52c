#include <gnuradio/jpdf/equalizer/covariance.h>

#include <gnuradio/jpdf/equalizer/levels.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "math/matrix_ops.h"

namespace gr::jpdf {
namespace {

constexpr size_t level_windows = 256;  // an impulse is judged against at least this many
constexpr size_t most_probes = 16;     // windows whose novelty stands for all

}  // namespace

Covariance::Covariance(const Rows& rows, const bool* used, float memory, Prefilters prefilters,
                       const Covariance* earlier, size_t fresh)
    : rows_{rows.samples, rows.antennas, rows.antennas * rows.window},
      prefilters_(std::move(prefilters)),
      shares_(rows.length) {
    fill_streams(rows);
    gram_.resize(taps() * taps());
    const size_t first = earlier != nullptr ? length() - fresh : 0;
    if (earlier != nullptr) {
        const float fading = std::exp(-static_cast<float>(fresh) / memory);
        for (size_t i = 0; i < first; ++i) shares_[i] = fading * earlier->shares_[i];
        adaptive::accumulate(fading, earlier->gram_.data(), gram_.data(), gram_.size());
        count_ = fading * earlier->count_;
    }
    add_to_gram(weigh(rows, used, memory, first), memory);
    count_ =
        std::max(std::accumulate(shares_.data() + first, shares_.data() + length(), count_), 1.F);
    powers_.assign(taps(), 1);
    if (!prefilters_.are_beams()) even_powers(gram_.data(), taps(), count_, powers_.data());
}

Covariance::~Covariance() = default;

// Where the runs divide a row, successive windows share the prefilters' outputs.
void Covariance::fill_streams(const Rows& rows) {
    const size_t run = prefilters_.length, branches = prefilters_.branches();
    lags_ = rows.antennas % run == 0 ? rows.window : 1;
    const size_t span = size() / lags_, streams = prefilters_.taps(span);
    const size_t stride = length() + lags_ - 1;
    streams_.resize(streams * stride);
    for (size_t first = 0; first < stride && branches == 0; first += group_size) {
        for (size_t s = 0; s < streams; ++s) {
            for (size_t n = first; n < std::min(first + group_size, stride); ++n) {
                streams_[s * stride + n] = rows.samples[n * streams + s];
            }
        }
    }
    for (size_t first = 0; first < stride && branches > 0; first += 2 * group_size) {
        for (size_t s = 0; s < streams; ++s) {
            const size_t at = s / branches * run;
            filter_all({rows.samples + first * rows.antennas + at, rows.antennas,
                        std::min(run, span - at)},
                       std::min(2 * group_size, stride - first),
                       &prefilters_.values[s % branches * run], &streams_[s * stride + first]);
        }
    }
    for (size_t k = 0; k < lags_ * streams; ++k) {
        offsets_.push_back(static_cast<Tap>(k % streams * stride + k / streams));
    }
}

// Sets the shares from window `first` on, and returns the ranges in which they are not zero.
std::vector<RowRange> Covariance::weigh(const Rows& rows, const bool* used, float memory,
                                        size_t first) {
    const size_t judged = std::min(first, length() - std::min(length(), level_windows));
    std::vector<float> energies(length());
    for (size_t i = judged; i < length(); ++i) {
        if (used != nullptr && !used[i]) continue;
        energies[i] = adaptive::energy(rows.samples + i * rows.antennas, size());
    }
    std::vector<float> ranked = energies;
    const float most = impulse_power * usual(ranked);
    std::vector<RowRange> ranges;
    const double growth = std::exp(1.0 / memory);
    double share = std::exp(-static_cast<double>(length() - first) / memory), total = 0;
    for (size_t i = first; i < length(); ++i) {
        share *= growth;
        if (energies[i] > most || (used != nullptr && !used[i])) continue;
        shares_[i] = static_cast<float>(share);
        total += share;
        energy_ += static_cast<float>(share / total) * (energies[i] - energy_);
        if (ranges.empty() || ranges.back().second != i) ranges.emplace_back(i, i);
        ++ranges.back().second;
    }
    return ranges;
}

// Samples that fade as the root of the shares keep the lags' structure, but for a factor a lag.
void Covariance::add_to_gram(const std::vector<RowRange>& ranges, float memory) {
    if (ranges.empty()) return;
    const size_t streams = taps() / lags_, stride = streams_.size() / streams;
    const size_t first = ranges[0].first;
    std::vector<float> ramp(stride, 1);
    AlignedVector faded(std::isinf(memory) ? 0 : streams_.size());
    if (!faded.empty()) {
        const double growth = std::exp(0.5 / memory);
        double level = std::pow(growth, -static_cast<double>(length() - first));
        for (size_t n = first; n < stride; ++n) ramp[n] = static_cast<float>(level *= growth);
        for (size_t at = 0; at < faded.size(); at += stride) {
            for (size_t n = first; n < stride; ++n) faded[at + n] = ramp[n] * streams_[at + n];
        }
    }
    std::vector<Tap> by_stream(taps());
    std::vector<size_t> places(taps());
    std::vector<float> factors(taps());
    for (size_t k = 0; k < taps(); ++k) {
        places[k] = k % streams * lags_ + k / streams;
        by_stream[places[k]] = offsets_[k];
        factors[k] = 1 / ramp[length() - 1 + k / streams];
    }
    AlignedVector sums(gram_.size());
    const Complex* samples = faded.empty() ? streams_.data() : faded.data();
    fill_gram({samples, by_stream.data(), taps()}, ranges, sums.data());
    for (size_t i = 0; i < taps(); ++i) {
        const Complex* row = &sums[places[i] * taps()];
        for (size_t j = 0; j < taps(); ++j) {
            gram_[i * taps() + j] += factors[i] * factors[j] * row[places[j]];
        }
    }
}

std::shared_ptr<const LoadedInverse> Covariance::inverse(float loading) {
    std::shared_ptr<const LoadedInverse>& found = inverses_[loading];
    if (!found) {
        std::vector<float> diagonal = powers_;
        for (float& value : diagonal) value *= loading;
        found = std::make_shared<LoadedInverse>(gram_.data(), diagonal.data(), taps());
    }
    return found;
}

AlignedVector Covariance::solve(float loading, const AlignedVector& correlation) {
    AlignedVector one(taps()), other(taps());
    inverse(loading)->apply(correlation.data(), 1, false, one.data());
    inverse(loading)->apply(correlation.data(), 1, true, other.data());
    for (size_t k = 0; k < taps(); ++k) one[k] = (one[k] + other[k]) / 2.F;
    return one;
}

Complex Covariance::novelty(float loading) {
    if (const auto found = novelties_.find(loading); found != novelties_.end())
        return found->second;
    const size_t spacing = std::max<size_t>(static_cast<size_t>(count_) / most_probes, 1);
    AlignedVector probes;
    std::vector<float> shares;
    for (size_t i = length(), seen = 0; i-- > 0 && shares.size() < most_probes;) {
        if (shares_[i] == 0 || seen++ % spacing != 0) continue;
        for (const Tap offset : offsets_) probes.push_back(std::conj(streams_[offset + i]));
        shares.push_back(shares_[i]);
    }
    AlignedVector solved(probes.size());
    inverse(loading)->apply(probes.data(), shares.size(), false, solved.data());
    Complex seen = 0, unseen = 1e-4F;
    for (size_t p = 0; p < shares.size(); ++p) {
        const Complex leverage =
            shares[p] * adaptive::dot(&probes[p * taps()], &solved[p * taps()], taps());
        seen += leverage;
        unseen += shares[p] * (1.F - leverage);
    }
    return novelties_[loading] = seen / unseen;
}

AlignedVector Covariance::filter(const AlignedVector& taps) const {
    AlignedVector outputs(length());
    jpdf::filter({streams_.data(), offsets_.data(), offsets_.size()}, taps.data(), length(),
                 outputs.data());
    return outputs;
}

AlignedVector Covariance::filter_samples(const AlignedVector& weights) const {
    if (prefilters_.values.empty()) return filter(weights);
    AlignedVector outputs(length());
    filter_all(rows_, length(), weights.data(), outputs.data());
    return outputs;
}

AlignedVector Covariance::correlate(const AlignedVector& values) const {
    return correlate_blocks(values, length());
}

AlignedVector Covariance::correlate_samples(const AlignedVector& values) const {
    if (prefilters_.values.empty()) return correlate(values);
    AlignedVector sums(size());
    correlate_all(rows_, length(), weighted(values).data(), sums.data());
    return sums;
}

AlignedVector Covariance::correlate_blocks(const AlignedVector& values, size_t block) const {
    const AlignedVector reference = weighted(values);
    AlignedVector sums((length() + block - 1) / block * taps());
    for (size_t first = 0; first < length(); first += block) {
        correlate_values({&streams_[first], offsets_.data(), taps()}, &reference[first],
                         std::min(block, length() - first), &sums[first / block * taps()]);
    }
    return sums;
}

Complex Covariance::mean(const AlignedVector& a, const AlignedVector& b) const {
    return weighted_dot(a.data(), b.data(), shares_.data(), length()) / count_;
}

AlignedVector Covariance::weighted(const AlignedVector& values) const {
    AlignedVector products(length());
    for (size_t i = 0; i < length(); ++i) products[i] = shares_[i] * values[i];
    return products;
}

}  // namespace gr::jpdf
