// SPDX-License-Identifier: GPL-3.0-or-later
// Sparse channel estimation by orthogonal least squares. The model of each stream s is
//   x[s][n] = sum over the chosen lags l of h[s][l] template[n - l] + noise
// All the streams share one set of lags, and each has its own gains h.

#include "sync/paths.h"

#include "dsp/conditioner.h"
#include "math/cholesky.h"

#include <algorithm>

namespace gr::jpdf {
namespace {

// A bound on the number of paths, and so on the work.
constexpr size_t max_paths = 16;
// Lags within this distance of 0 cover nearly the same rows as lag 0, and share its noise estimate.
constexpr size_t central_lags = 2;
// The floor on a whitened stream's noise power, so that an empty stream cannot show a path.
constexpr float min_noise_power = 1e-3F;
// A lag cannot be chosen once less than this share of the template's energy at that lag is
// independent of the chosen lags. Its gain would be mostly rounding error.
constexpr float min_independent_share = 1e-3F;
// The diagonal loading of the spatial whitener, for streams of about unit power. It keeps weak
// dimensions from being amplified.
constexpr float whitener_loading = 0.25F;

float mean_power(const Complex* values, size_t count) {
    const auto* parts = reinterpret_cast<const float*>(values);
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t n = 0; n < 2 * count; ++n) sum += parts[n] * parts[n];
    return sum / static_cast<float>(std::max<size_t>(count, 1));
}

// A complex array with its real and imaginary parts stored apart, so that plain loops vectorise.
struct SplitComplex {
    explicit SplitComplex(size_t count)
        : parts(2 * count), real(parts.data()), imag(real + count) {}
    SplitComplex(const SplitComplex&) = delete;

    Complex operator[](size_t n) const { return {real[n], imag[n]}; }
    void set(size_t n, Complex value) const {
        real[n] = value.real();
        imag[n] = value.imag();
    }

    // this[to + n] -= factor * other[from + n], for n < count.
    void subtract(size_t to, Complex factor, const SplitComplex& other, size_t from,
                  size_t count) const {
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

// The normal equations of the channel's gains: each stream's correlation with the template at each
// lag, and the template's autocorrelation. Arrays over both are shaped (streams, lags).
class SparseChannelFit {
public:
    SparseChannelFit(const Streams& streams, const Template& known, double carrier_offset)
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

    // Forward selection. Each step picks the lag with the largest
    //   gain = mean over the streams of |residual correlation|^2 / noise power / unexplained[lag]
    // and then orthogonalises the template at every other lag against it (Gram-Schmidt).
    // unexplained[lag] is the energy that the template at that lag has left. Row k of `basis` holds
    // the inner products of the k-th orthonormal vector with the template at each lag.
    std::vector<size_t> choose_lags(const float* thresholds) const {
        const float energy = autocorrelation_[0].real();
        const SplitComplex residual(correlations_.size()), basis(max_paths * lags_);
        for (size_t k = 0; k < correlations_.size(); ++k) residual.set(k, correlations_[k]);
        std::vector<float> unexplained(lags_, energy), gains(lags_);
        std::vector<size_t> chosen;
        chosen.reserve(max_paths);
        while (chosen.size() < max_paths) {
            measure_gains(residual, gains.data());
            for (size_t lag = 0; lag < lags_; ++lag) {
                const float gain = gains[lag] / unexplained[lag];
                gains[lag] =
                    unexplained[lag] > min_independent_share * energy && gain > thresholds[lag]
                        ? gain
                        : 0;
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
                residual.subtract(first, residual[first + best] * scale, basis, row, lags_);
            chosen.push_back(best);
        }
        return chosen;
    }

    // Fits the chosen lags jointly. Writes each lag's power, and in `gains` the ratio of its power
    // to the variance of its estimate, averaged over the streams.
    void fit_jointly(const std::vector<size_t>& chosen, std::vector<float>& powers,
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
    // Correlates with the template at the given carrier offset. The carrier phase that accumulates
    // up to each lag is then removed, so that the template's plain autocorrelation still applies.
    void correlate(const Streams& streams, const Template& known, double carrier_offset) {
        if (carrier_offset == 0) return correlate_at_lags(streams, known, correlations_.data());
        std::vector<Complex> rotated(streams.length), derotations(lags_);
        fill_tone(carrier_offset, known.span, rotated.data());
        for (size_t n = 0; n < known.span; ++n) rotated[n] *= known.symbols[n];
        correlate_at_lags(streams, {rotated.data(), known.span}, correlations_.data());
        fill_tone(-carrier_offset, lags_, derotations.data());
        for (size_t first = 0; first < correlations_.size(); first += lags_) {
            for (size_t lag = 0; lag < lags_; ++lag) correlations_[first + lag] *= derotations[lag];
        }
    }

    // Takes each stream's power as its noise power, separately for early, central and late lags.
    //
    // A neighbouring burst may fill just the rows that an early or a late lag adds. Those are the
    // very rows that distinguish a repeating training from its shifts. So such a lag uses the
    // larger of the power in those rows and the power under the template.
    void measure_noise(const Streams& streams, size_t span) {
        const size_t max_lag = lags_ / 2;
        for (size_t s = 0; s < streams_; ++s) {
            const Complex* samples = streams.samples + s * streams.length;
            const float central = std::max(mean_power(samples + max_lag, span), min_noise_power);
            const float early = std::max(central, mean_power(samples, max_lag));
            const float late =
                std::max(central, mean_power(samples + max_lag + span, lags_ - 1 - max_lag));
            const auto share = 1 / static_cast<float>(streams_);
            float* row = &precisions_[s * lags_];
            std::fill_n(row, lags_, share / central);
            std::fill_n(row, max_lag - std::min(max_lag, central_lags), share / early);
            std::fill(row + std::min(max_lag + central_lags + 1, lags_), row + lags_, share / late);
        }
    }

    // gains[lag] = the mean over the streams of |values[stream][lag]|^2 / noise power
    void measure_gains(const SplitComplex& values, float* gains) const {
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
    // 1 / (noise power * number of streams)
    std::vector<float> precisions_;
    std::vector<Complex> autocorrelation_;
};

// Whitens the streams in place, across the antennas. A neighbouring burst may be far stronger than
// this one, but only in a few spatial dimensions, and only in the `max_lag` rows at each edge. So
// the edges weigh as much in the covariance as the whole middle does.
void whiten(Streams streams, size_t max_lag, Complex* samples) {
    const size_t length = streams.length, count = streams.count;
    std::vector<Complex> covariance =
        spatial_gram(streams, {{0, max_lag}, {length - max_lag, length}});
    const std::vector<Complex> middle = spatial_gram(streams, {{max_lag, length - max_lag}});
    for (size_t k = 0; k < covariance.size(); ++k) {
        covariance[k] = covariance[k] / static_cast<float>(2 * max_lag + 1) +
                        middle[k] / static_cast<float>(length - 2 * max_lag);
    }
    Cholesky(covariance.data(), count, std::vector<float>(count, whitener_loading).data(), count)
        .whiten(samples, length, samples);
}

}  // namespace

std::vector<Path> find_paths(const Streams& streams, size_t start, const Template& known,
                             double carrier_offset, const std::vector<float>& thresholds) {
    const size_t max_lag = thresholds.size() / 2, length = known.span + 2 * max_lag;
    UnfilledVector samples(streams.count * length);
    for (size_t s = 0; s < streams.count; ++s) {
        std::copy_n(streams.samples + s * streams.length + start - max_lag, length,
                    &samples[s * length]);
    }
    const Streams around{samples.data(), streams.count, length};
    if (streams.count > 1) whiten(around, max_lag, samples.data());

    const SparseChannelFit fit(around, known, carrier_offset);
    std::vector<size_t> chosen = fit.choose_lags(thresholds.data());
    std::sort(chosen.begin(), chosen.end());
    // Backward elimination: drop the weakest path until each one passes its threshold in the joint
    // fit. One path is always kept.
    std::vector<float> path_powers, gains;
    while (!chosen.empty()) {
        fit.fit_jointly(chosen, path_powers, gains);
        for (size_t k = 0; k < chosen.size(); ++k) gains[k] /= thresholds[chosen[k]];
        const auto weakest = std::min_element(gains.begin(), gains.end());
        if (*weakest >= 1 || chosen.size() == 1) break;
        chosen.erase(chosen.begin() + (weakest - gains.begin()));
    }
    std::vector<Path> paths(chosen.size());
    for (size_t k = 0; k < chosen.size(); ++k) {
        paths[k] = {static_cast<int>(chosen[k]) - static_cast<int>(max_lag), path_powers[k]};
    }
    return paths;
}

int first_path(const std::vector<Path>& paths, const FirstPathRule& rule) {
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
        if (lag >= major - rule.max_lead && power > rule.min_share * strongest) return lag;
    }
    return major;
}

}  // namespace gr::jpdf
