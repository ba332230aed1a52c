// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/decisions.h"
#include "sync/phase_trend.h"

#include <algorithm>
#include <array>

namespace gr::jpdf::ofdm {
namespace {

constexpr double pi = 3.141592653589793;
constexpr double start_variance = 0.01;
constexpr double rate_noise = 1e-4;    // as a share of the phase noise
constexpr double most_leverage = 0.1;  // of one element on its own phase
constexpr std::array<double, 6> phase_noises{1e-8, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1};

struct Measurement {
    double value = 0;
    double information = 0;  // one over its variance
};

void advance(PhaseTrend& trend, double direction, double noise) {
    trend.advance(direction);
    trend.phase_variance += noise;
    trend.frequency_variance += rate_noise * noise;
}

void correct(PhaseTrend& trend, const Measurement& seen) {
    trend.correct(seen.value - trend.phase, seen.information);
}

// std::abs guards against overflow, at several times the cost.
double length(Complex value) { return std::sqrt(std::norm(std::complex<double>(value))); }

struct Smoothed {
    std::vector<double> levels;
    double cost = 0;      // minus twice the log-likelihood
    double leverage = 0;  // the mean weight of a row in its own forward estimate
};

// The Bryson-Frazier smoother. Nothing is assumed of the first level.
Smoothed smooth(const std::vector<Measurement>& seen, double rate, double deviation, double noise) {
    Smoothed result{std::vector<double>(seen.size())};
    std::vector<PhaseTrend> predicted(seen.size());
    PhaseTrend trend{seen[0].value, rate, 10, 0, deviation * deviation};
    for (size_t i = 0; i < seen.size(); ++i) {
        predicted[i] = trend;
        const double surprise = seen[i].value - trend.phase;
        result.cost += trend.weight(seen[i].information) * surprise * surprise +
                       std::log(static_cast<float>(1 + seen[i].information * trend.phase_variance));
        result.leverage += trend.weight(seen[i].information) * trend.phase_variance /
                           static_cast<double>(seen.size());
        correct(trend, seen[i]);
        advance(trend, 1, noise);
    }
    double level_pull = 0;
    double rate_pull = 0;
    for (size_t i = seen.size(); i-- > 0;) {
        const PhaseTrend& at = predicted[i];
        const auto level = [&] {
            return at.phase + at.phase_variance * level_pull + at.covariance * rate_pull;
        };
        rate_pull += level_pull;
        level_pull += at.weight(seen[i].information) * (seen[i].value - level());
        result.levels[i] = level();
    }
    return result;
}

class Follower {
public:
    Follower(const Slicer& slicer, float spacing, const Outputs& outputs, size_t rows,
             const float* positions)
        : commons(rows), slopes(rows), slicer_(slicer), outputs_(outputs), positions_(positions) {
        float peak = 0;
        for (const Complex point : slicer.points()) peak = std::max(peak, std::abs(point));
        pull_in_ = std::clamp(0.5 * spacing / peak, 0.02, 0.5);
    }

    // Measures the phase of one row, and corrects the trends by it.
    void measure(size_t row, PhaseTrend& common, PhaseTrend& slope) {
        const Outputs outputs = outputs_.row(row);
        Phase phase{common.phase, slope.phase};
        Evidence found = weigh(slicer_, outputs, positions_, phase);
        commons[row] = {phase.common, 0};
        slopes[row] = {phase.slope, 0};
        if (!(found.energy > 1e-6F) || !std::isfinite(found.normalized_evm + found.information))
            return;
        const double range = has_jumped(found) ? pi : 3 * std::sqrt(common.phase_variance);
        if (range > 1.5 * pull_in_) search(outputs, common, std::min(range, pi), phase, found);
        // Decisions hide part of a large error, so they are made again closer to the truth.
        double error = std::arg(found.correlation);
        for (int i = 0; i < 3; ++i) {
            const double trust = found.energy * common.phase_variance;
            if (std::abs(error) * trust < 0.15 * pull_in_ * (trust + 0.5)) break;
            phase.common += error;
            found = weigh(slicer_, outputs, positions_, phase);
            error = std::arg(found.correlation);
        }
        const double normalized_evm = found.normalized_evm / found.count;
        const double complete = 2 * length(found.correlation) + 1e-9;
        const double share = std::clamp(found.information / complete, 0.4, 1.0);
        const double information = 2 * found.energy * share / std::max(normalized_evm, 1.0);
        commons[row] = {phase.common + error / share, information};
        const double centre = found.moment / found.energy;
        const double spread = found.slope_energy / found.energy - centre * centre;
        if (spread > 1e-3) {
            const double score = found.slope_score - centre * found.correlation.imag();
            slopes[row] = {
                phase.slope + std::clamp(score / (found.energy * spread * share), -1.0, 1.0),
                information * spread};
        }
        // A step in the phase must not be taken for a change of frequency.
        const double surprise = commons[row].value - common.phase;
        if (common.weight(commons[row].information) * surprise * surprise > 16) {
            common.phase_variance += surprise * surprise;
        }
        correct(common, commons[row]);
        correct(slope, slopes[row]);
        usual_normalized_evm_ +=
            0.2 * (std::min(normalized_evm, 4 * usual_normalized_evm_) - usual_normalized_evm_);
        elements += found.count;
    }

    std::vector<Measurement> commons;
    std::vector<Measurement> slopes;
    double elements = 0;

private:
    bool has_jumped(const Evidence& found) const {
        const double pilots = length(found.known_correlation) - found.known_correlation.real();
        return (pilots > 5 * usual_normalized_evm_ &&
                std::abs(std::arg(found.known_correlation)) > pull_in_) ||
               found.normalized_evm > (2 * found.count + 10) * usual_normalized_evm_;
    }

    // Tries phases across the range. The prior's tails are heavy, so pilots can undo a slip.
    void search(const Outputs& outputs, const PhaseTrend& common, double range, Phase& phase,
                Evidence& found) const {
        const auto cost = [&](const Evidence& evidence, double offset) {
            const double normalized_evm = evidence.normalized_evm -
                                          2 * length(evidence.correlation) +
                                          2 * evidence.correlation.real();
            // An output much worse than expected has its own noise level, and says little.
            const double expected = evidence.count * std::max(usual_normalized_evm_, 1.0);
            const double fit = normalized_evm < expected ? normalized_evm / expected
                                                         : 1 + std::log(normalized_evm / expected);
            return evidence.count * fit +
                   4 * std::log1p(offset * offset / (7 * common.phase_variance));
        };
        double least = cost(found, std::arg(found.correlation));
        const int steps = static_cast<int>(std::lround(range / pull_in_));
        for (int step = -steps; step <= steps; ++step) {
            const Phase trial{common.phase + step * pull_in_, phase.slope};
            const Evidence evidence = weigh(slicer_, outputs, positions_, trial);
            const double value = cost(evidence, step * pull_in_ + std::arg(evidence.correlation));
            if (value < least && evidence.energy > 1e-6F) {
                least = value;
                phase = trial;
                found = evidence;
            }
        }
    }

    const Slicer& slicer_;
    Outputs outputs_;
    const float* positions_;
    double pull_in_;  // the phase error that decisions bear
    double usual_normalized_evm_ = 1;
};

double mean_rate(const std::vector<double>& levels, double otherwise) {
    return levels.size() < 2
               ? otherwise
               : (levels.back() - levels.front()) / static_cast<double>(levels.size() - 1);
}

}  // namespace

Motion follow(const Slicer& slicer, float spacing, const Outputs& outputs, size_t rows,
              const float* positions, size_t start, const Motion& guess, bool fixed, Phase* track) {
    Follower follower(slicer, spacing, outputs, rows, positions);
    PhaseTrend common{guess.phase.common, guess.rate.common, start_variance, 0,
                      guess.rate_deviation * guess.rate_deviation};
    PhaseTrend slope{guess.phase.slope, guess.rate.slope, start_variance / 4, 0,
                     guess.drift_deviation * guess.drift_deviation};
    const auto walk = [&](size_t row, double direction) {
        follower.measure(row, common, slope);
        advance(common, direction, guess.phase_noise);
        advance(slope, direction, 0);
    };
    for (size_t row = start; row < rows; ++row) walk(row, 1);
    common = {guess.phase.common - common.frequency, common.frequency, start_variance, 0,
              common.frequency_variance};
    slope = {guess.phase.slope - slope.frequency, slope.frequency, start_variance / 4, 0,
             slope.frequency_variance};
    for (size_t row = start; row-- > 0;) walk(row, -1);

    Motion result = guess;
    const auto with_noise = [&](double noise) {
        return smooth(follower.commons, guess.rate.common, guess.rate_deviation, noise);
    };
    if (!fixed) result.phase_noise = phase_noises[0];
    Smoothed commons = with_noise(result.phase_noise);
    for (size_t i = 1; !fixed && i < phase_noises.size(); ++i) {
        Smoothed trial = with_noise(phase_noises[i]);
        if (trial.leverage * static_cast<double>(rows) > most_leverage * follower.elements) break;
        if (trial.cost > commons.cost + 10) break;
        if (trial.cost < commons.cost - 2) {
            commons = std::move(trial);
            result.phase_noise = phase_noises[i];
        }
    }
    const Smoothed slopes = smooth(follower.slopes, guess.rate.slope, guess.drift_deviation, 0);
    for (size_t row = 0; row < rows; ++row) track[row] = {commons.levels[row], slopes.levels[row]};
    result.phase = track[start];
    result.rate = {mean_rate(commons.levels, guess.rate.common),
                   mean_rate(slopes.levels, guess.rate.slope)};
    return result;
}

}  // namespace gr::jpdf::ofdm
