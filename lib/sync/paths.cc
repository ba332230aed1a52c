#include <gnuradio/jpdf/sync/paths.h>

#include <gnuradio/jpdf/math/cholesky.h>

#include <algorithm>
#include <numeric>

namespace gr::jpdf {
namespace {

constexpr size_t most_paths = 16;
constexpr float least_noise = 1e-3F;  // of a whitened stream; an empty one shows nothing

float mean_power(const Complex* values, size_t count) {
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t n = 0; n < count; ++n) sum += std::norm(values[n]);
    return sum / static_cast<float>(std::max<size_t>(count, 1));
}

// The normal equations of the channel's taps. Arrays over lags and streams are (lags, streams).
class ChannelFit {
public:
    ChannelFit(const Streams& streams, const Template& known, double carrier_offset)
        : streams_(streams.count),
          lags_(streams.length - known.span + 1),
          correlations_(lags_ * streams_),
          precisions_(lags_ * streams_),
          autocorrelation_(lags_) {
        correlate(streams, known, carrier_offset);
        measure_noise(streams, known.span);
        std::vector<Complex> padded(known.span + lags_);
        std::copy_n(known.symbols, known.span, padded.begin());
        std::vector<Tap> lags(lags_);
        std::iota(lags.begin(), lags.end(), 0);
        correlate_at_offsets({padded.data(), lags.data(), lags_}, known, {0},
                             autocorrelation_.data());
    }

    // Orthogonal least squares: after each choice, the other lags lose what it explains.
    std::vector<size_t> choose(const float* thresholds) const {
        const float energy = autocorrelation_[0].real();
        std::vector<Complex> left = correlations_, basis;
        std::vector<float> novelties(lags_, energy);
        std::vector<size_t> chosen;
        while (chosen.size() < most_paths) {
            size_t best = lags_;
            float best_gain = 0;
            for (size_t lag = 0; lag < lags_; ++lag) {
                if (!(novelties[lag] > 1e-3F * energy)) continue;
                const float gain = over_noise(&left[lag * streams_], lag) / novelties[lag];
                if (gain > thresholds[lag] && gain > best_gain) {
                    best = lag;
                    best_gain = gain;
                }
            }
            if (best == lags_) break;
            const float scale = 1 / std::sqrt(novelties[best]);
            const Complex* of_best = &left[best * streams_];
            const std::vector<Complex> explained(of_best, of_best + streams_);
            for (size_t lag = 0; lag < lags_; ++lag) {
                Complex overlap = overlap_of(lag, best);
                for (size_t k = 0; k < chosen.size(); ++k) {
                    overlap -= basis[k * lags_ + lag] * std::conj(basis[k * lags_ + best]);
                }
                basis.push_back(overlap * scale);
                novelties[lag] -= std::norm(basis.back());
                const Complex share = basis.back() * scale;
                for (size_t s = 0; s < streams_; ++s)
                    left[lag * streams_ + s] -= share * explained[s];
            }
            chosen.push_back(best);
        }
        return chosen;
    }

    // Each chosen lag's power, and by how much it exceeds the error of its estimate.
    void weigh(const std::vector<size_t>& chosen, std::vector<float>& powers,
               std::vector<float>& gains) const {
        const size_t size = chosen.size();
        std::vector<Complex> gram, correlation(size), column(size), taps(size * streams_);
        for (const size_t lag : chosen) {
            for (const size_t other : chosen) gram.push_back(overlap_of(lag, other));
        }
        powers.assign(size, 0);
        gains.resize(size);
        const Cholesky factor(gram.data(), size, powers.data(), size);
        for (size_t s = 0; s < streams_; ++s) {
            for (size_t k = 0; k < size; ++k)
                correlation[k] = correlations_[chosen[k] * streams_ + s];
            factor.solve(correlation.data(), column.data());
            for (size_t k = 0; k < size; ++k) taps[k * streams_ + s] = column[k];
        }
        factor.inverse_diagonal(gains.data());
        for (size_t k = 0; k < size; ++k) {
            for (size_t s = 0; s < streams_; ++s) powers[k] += std::norm(taps[k * streams_ + s]);
            gains[k] = over_noise(&taps[k * streams_], chosen[k]) / (gains[k] + 1e-30F);
        }
    }

private:
    void correlate(const Streams& streams, const Template& known, double carrier_offset) {
        std::vector<Tap> taps(lags_ * streams_);
        for (size_t lag = 0; lag < lags_; ++lag) {
            for (size_t s = 0; s < streams_; ++s) {
                taps[lag * streams_ + s] = static_cast<Tap>(s * streams.length + lag);
            }
        }
        correlate_at_offsets({streams.samples, taps.data(), taps.size()}, known, {carrier_offset},
                             correlations_.data());
        // Each lag is taken without the turn that the carrier makes up to it.
        const std::complex<double> step = std::polar(1.0, -2 * M_PI * carrier_offset);
        std::complex<double> turn = 1;
        for (size_t lag = 0; lag < lags_; ++lag, turn *= step) {
            for (size_t s = 0; s < streams_; ++s)
                correlations_[lag * streams_ + s] *= Complex(turn);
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
            for (size_t lag = 0; lag < lags_; ++lag) {
                precisions_[lag * streams_ + s] = 1 / (lag + 2 < reach   ? early
                                                       : lag > reach + 2 ? late
                                                                         : own);
            }
        }
    }

    // The mean over the streams of a value's power, over the stream's at that lag.
    float over_noise(const Complex* values, size_t lag) const {
        float sum = 0;
        for (size_t s = 0; s < streams_; ++s)
            sum += std::norm(values[s]) * precisions_[lag * streams_ + s];
        return sum / static_cast<float>(streams_);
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
    AlignedVector samples(streams.count * length);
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

}  // namespace gr::jpdf
