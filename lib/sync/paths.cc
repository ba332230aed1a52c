// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/paths.h"

#include "dsp/conditioner.h"
#include "math/cholesky.h"

#include <algorithm>

namespace gr::jpdf {
namespace {

constexpr size_t most_paths = 16;
constexpr size_t near = 2;  // lags to each side, whose rows are much the same as those of lag 0
constexpr float least_noise = 1e-3F;  // of a whitened stream; an empty one shows nothing

float mean_power(const Complex* values, size_t count) {
    const auto* parts = reinterpret_cast<const float*>(values);
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t n = 0; n < 2 * count; ++n) sum += parts[n] * parts[n];
    return sum / static_cast<float>(std::max<size_t>(count, 1));
}

// Complex numbers with their parts in separate arrays, so that plain loops vectorise.
struct Split {
    explicit Split(size_t count) : parts(2 * count), real(parts.data()), imag(real + count) {}
    Split(const Split&) = delete;

    Complex operator[](size_t n) const { return {real[n], imag[n]}; }
    void set(size_t n, Complex value) const {
        real[n] = value.real();
        imag[n] = value.imag();
    }

    // `count` entries from `to` on lose `factor` times the other's from `from` on.
    void subtract(size_t to, Complex factor, const Split& other, size_t from, size_t count) const {
#pragma omp simd
        for (size_t n = 0; n < count; ++n) {
            const float x = other.real[from + n], y = other.imag[from + n];
            real[to + n] -= factor.real() * x - factor.imag() * y;
            imag[to + n] -= factor.real() * y + factor.imag() * x;
        }
    }

    std::vector<float> parts;
    float* real;
    float* imag;
};

// The normal equations of the channel's taps. Arrays over streams and lags are (streams, lags).
class ChannelFit {
public:
    ChannelFit(const Streams& streams, const Template& known, double carrier_offset)
        : streams_(streams.count),
          lags_(streams.length - known.span + 1),
          correlations_(streams_ * lags_),
          precisions_(streams_ * lags_),
          autocorrelation_(lags_) {
        correlate(streams, known, carrier_offset);
        measure_noise(streams, known.span);
        std::vector<Complex> padded(streams.length);
        std::copy_n(known.symbols, known.span, padded.begin());
        correlate_at_lags({padded.data(), 1, padded.size()}, known, autocorrelation_.data());
    }

    // Orthogonal least squares: after each choice, the other lags lose what it explains.
    std::vector<size_t> choose(const float* thresholds) const {
        const float energy = autocorrelation_[0].real();
        const Split left(correlations_.size()), basis(most_paths * lags_);
        for (size_t k = 0; k < correlations_.size(); ++k) left.set(k, correlations_[k]);
        std::vector<float> unexplained(lags_, energy), gains(lags_);  // of the template at each lag
        std::vector<size_t> chosen;
        chosen.reserve(most_paths);
        while (chosen.size() < most_paths) {
            measure_gains(left, gains.data());
            for (size_t lag = 0; lag < lags_; ++lag) {
                const float gain = gains[lag] / unexplained[lag];
                gains[lag] = unexplained[lag] > 1e-3F * energy && gain > thresholds[lag] ? gain : 0;
            }
            const size_t best = std::max_element(gains.begin(), gains.end()) - gains.begin();
            if (gains[best] == 0) break;

            const size_t row = chosen.size() * lags_;
            for (size_t lag = 0; lag < lags_; ++lag) basis.set(row + lag, overlap_of(lag, best));
            for (size_t earlier = 0; earlier < row; earlier += lags_)
                basis.subtract(row, std::conj(basis[earlier + best]), basis, earlier, lags_);
            const float scale = 1 / std::sqrt(unexplained[best]);
            for (size_t lag = 0; lag < lags_; ++lag) {
                const float x = basis.real[row + lag] *= scale, y = basis.imag[row + lag] *= scale;
                unexplained[lag] -= x * x + y * y;
            }
            for (size_t first = 0; first < correlations_.size(); first += lags_)
                left.subtract(first, left[first + best] * scale, basis, row, lags_);
            chosen.push_back(best);
        }
        return chosen;
    }

    // Each chosen lag's power, and by how much it exceeds the error of its estimate.
    void weigh(const std::vector<size_t>& chosen, std::vector<float>& powers,
               std::vector<float>& gains) const {
        const size_t size = chosen.size();
        std::vector<Complex> gram(size * size), correlation(size), taps(size);
        for (size_t k = 0; k < gram.size(); ++k)
            gram[k] = overlap_of(chosen[k / size], chosen[k % size]);
        powers.assign(size, 0);
        gains.assign(size, 0);
        const Cholesky factor(gram.data(), size, powers.data(), size);
        for (size_t first = 0; first < correlations_.size(); first += lags_) {
            for (size_t k = 0; k < size; ++k) correlation[k] = correlations_[first + chosen[k]];
            factor.solve(correlation.data(), taps.data());
            for (size_t k = 0; k < size; ++k) {
                powers[k] += std::norm(taps[k]);
                gains[k] += std::norm(taps[k]) * precisions_[first + chosen[k]];
            }
        }
        std::vector<float> variances(size);
        factor.inverse_diagonal(variances.data());
        for (size_t k = 0; k < size; ++k) gains[k] /= variances[k] + 1e-30F;
    }

private:
    // Each lag is taken without the turn that the carrier makes up to it.
    void correlate(const Streams& streams, const Template& known, double carrier_offset) {
        if (carrier_offset == 0) return correlate_at_lags(streams, known, correlations_.data());
        std::vector<Complex> turned(streams.length), turns(lags_);
        fill_tone(carrier_offset, known.span, turned.data());
        for (size_t n = 0; n < known.span; ++n) turned[n] *= known.symbols[n];
        correlate_at_lags(streams, {turned.data(), known.span}, correlations_.data());
        fill_tone(-carrier_offset, lags_, turns.data());
        for (size_t first = 0; first < correlations_.size(); first += lags_) {
            for (size_t lag = 0; lag < lags_; ++lag) correlations_[first + lag] *= turns[lag];
        }
    }

    // A neighbouring burst may fill just the rows that an early or a late lag adds, and a training
    // that repeats is told from its shifts by those very rows. So the worst stretch counts.
    void measure_noise(const Streams& streams, size_t span) {
        const size_t reach = lags_ / 2;
        for (size_t s = 0; s < streams_; ++s) {
            const Complex* samples = streams.samples + s * streams.length;
            const float own = std::max(mean_power(samples + reach, span), least_noise);
            const float early = std::max(own, mean_power(samples, reach));
            const float late = std::max(own, mean_power(samples + reach + span, lags_ - 1 - reach));
            const auto share = 1 / static_cast<float>(streams_);
            float* row = &precisions_[s * lags_];
            std::fill_n(row, lags_, share / own);
            std::fill_n(row, reach - std::min(reach, near), share / early);
            std::fill(row + std::min(reach + near + 1, lags_), row + lags_, share / late);
        }
    }

    // For each lag, the mean over the streams of a value's power, over the stream's at that lag.
    void measure_gains(const Split& values, float* gains) const {
        std::fill_n(gains, lags_, 0);
        for (size_t first = 0; first < precisions_.size(); first += lags_) {
#pragma omp simd
            for (size_t lag = 0; lag < lags_; ++lag) {
                const float x = values.real[first + lag], y = values.imag[first + lag];
                gains[lag] += (x * x + y * y) * precisions_[first + lag];
            }
        }
    }

    // The inner product of the template at two lags.
    Complex overlap_of(size_t lag, size_t other) const {
        return lag >= other ? autocorrelation_[lag - other]
                            : std::conj(autocorrelation_[other - lag]);
    }

    size_t streams_;
    size_t lags_;
    std::vector<Complex> correlations_;
    std::vector<float> precisions_;
    std::vector<Complex> autocorrelation_;
};

// A neighbouring burst may be far stronger, in a few dimensions and only at the edges.
void whiten(Streams streams, size_t reach, Complex* samples) {
    const size_t length = streams.length, count = streams.count;
    std::vector<Complex> covariance = spatial_gram(streams, {{0, reach}, {length - reach, length}});
    const std::vector<Complex> middle = spatial_gram(streams, {{reach, length - reach}});
    for (size_t k = 0; k < covariance.size(); ++k) {
        covariance[k] = covariance[k] / static_cast<float>(2 * reach + 1) +
                        middle[k] / static_cast<float>(length - 2 * reach);
    }
    Cholesky(covariance.data(), count, std::vector<float>(count, 0.25F).data(), count)
        .whiten(samples, length, samples);
}

}  // namespace

std::vector<Path> find_paths(const Streams& streams, size_t start, const Template& known,
                             double carrier_offset, const std::vector<float>& thresholds) {
    const size_t reach = thresholds.size() / 2, length = known.span + 2 * reach;
    UnfilledVector samples(streams.count * length);
    for (size_t s = 0; s < streams.count; ++s) {
        std::copy_n(streams.samples + s * streams.length + start - reach, length,
                    &samples[s * length]);
    }
    const Streams around{samples.data(), streams.count, length};
    if (streams.count > 1) whiten(around, reach, samples.data());

    const ChannelFit fit(around, known, carrier_offset);
    std::vector<size_t> chosen = fit.choose(thresholds.data());
    std::sort(chosen.begin(), chosen.end());
    std::vector<float> path_powers, gains;
    while (!chosen.empty()) {
        fit.weigh(chosen, path_powers, gains);
        for (size_t k = 0; k < chosen.size(); ++k) gains[k] /= thresholds[chosen[k]];
        const auto weakest = std::min_element(gains.begin(), gains.end());
        if (*weakest >= 1 || chosen.size() == 1) break;
        chosen.erase(chosen.begin() + (weakest - gains.begin()));
    }
    std::vector<Path> paths(chosen.size());
    for (size_t k = 0; k < chosen.size(); ++k) {
        paths[k] = {static_cast<int>(chosen[k]) - static_cast<int>(reach), path_powers[k]};
    }
    return paths;
}

int first_path(const std::vector<Path>& paths, const MarkingRule& rule) {
    if (paths.empty()) return 0;
    const auto next_power = [&](size_t k) {
        const bool has_next = k + 1 < paths.size() && paths[k + 1].first == paths[k].first + 1;
        return has_next ? paths[k + 1].second : 0;
    };
    float strongest = 0, strongest_pair = 0;
    for (size_t k = 0; k < paths.size(); ++k) {
        strongest = std::max(strongest, paths[k].second);
        strongest_pair = std::max(strongest_pair, paths[k].second + next_power(k));
    }
    size_t k = 0;
    while (k + 1 < paths.size() &&
           paths[k].second + next_power(k) < rule.major_share * strongest_pair)
        ++k;
    const int major = paths[k].first + (next_power(k) > paths[k].second ? 1 : 0);
    for (const auto& [lag, power] : paths) {
        if (lag >= major - rule.ahead && power > rule.least_share * strongest) return lag;
    }
    return major;
}

}  // namespace gr::jpdf
