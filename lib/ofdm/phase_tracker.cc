// SPDX-License-Identifier: GPL-3.0-or-later
// The OFDM phase tracker: a decision-directed phase detector inside a Kalman filter, and a
// smoother. The common phase and the slope have separate filters, each with a phase and a rate as
// its state.
#include "ofdm/phase_tracker.h"

#include "sync/phase_trend.h"

#include <algorithm>
#include <array>

namespace gr::jpdf::ofdm {
namespace {

constexpr double pi = 3.141592653589793;
// The variance of the common phase at the starting row, in radians squared. It is small, because
// the channel estimate has absorbed that row's phase.
constexpr double start_variance = 0.01;
// The frequency's process noise as a fraction of the phase's. It lets the frequency drift slowly.
constexpr double frequency_noise_ratio = 1e-4;
// The largest weight that one element may have in its own phase estimate. With more, the tracker
// would follow the noise and confirm wrong decisions.
constexpr double max_element_leverage = 0.1;
// The phase noise variances that are tried, in radians squared per row.
constexpr std::array<double, 6> phase_noise_candidates{1e-8, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1};
// Differences in -2 log-likelihood. A larger variance is accepted if it gains the first amount, and
// the search ends at one that loses the second.
constexpr double significant_cost = 2;
constexpr double hopeless_cost = 10;
// A phase variance that stands for no knowledge, in radians squared.
constexpr double uninformed_variance = 10;
// The squared innovation, over its variance, above which the phase has stepped (4 sigma).
constexpr double phase_step_threshold = 16;
// How often a row may be decided again at a corrected phase.
constexpr int max_redecisions = 3;
// The newest row's weight in the running mean of the weighted distance, and the cap on that row's
// value as a multiple of the mean. The cap keeps one bad row from hiding the next phase jump.
constexpr double distance_averaging = 0.2;
constexpr double max_distance_growth = 4;

struct PhaseMeasurement {
    double value = 0;
    double information = 0;  // one over its variance
};

// The Kalman prediction, one row forwards (`direction` 1) or backwards (-1).
void advance(PhaseTrend& trend, double direction, double noise) {
    trend.advance(direction);
    trend.phase_variance += noise;
    trend.frequency_variance += frequency_noise_ratio * noise;
}

void correct(PhaseTrend& trend, const PhaseMeasurement& measured) {
    trend.correct(measured.value - trend.phase, measured.information);
}

// std::abs would guard against overflow, at several times the cost.
double magnitude(Complex value) { return std::sqrt(std::norm(std::complex<double>(value))); }

struct SmoothedPhases {
    std::vector<double> phases;
    double cost = 0;      // minus twice the log-likelihood
    double leverage = 0;  // the mean weight of a row in its own forward estimate
};

// The Bryson-Frazier smoother: a Kalman filter forwards, then a backward pass of adjoint variables
// that corrects each prediction by the later measurements. `rate` and `deviation` are the prior
// mean and standard deviation of the rate, and `noise` is the phase noise variance per row. Nothing
// is assumed about the first phase.
SmoothedPhases smooth_phases(const std::vector<PhaseMeasurement>& measured, double rate,
                             double deviation, double noise) {
    SmoothedPhases result{std::vector<double>(measured.size())};
    std::vector<PhaseTrend> predicted(measured.size());
    PhaseTrend trend{measured[0].value, rate, uninformed_variance, 0, deviation * deviation};
    for (size_t i = 0; i < measured.size(); ++i) {
        predicted[i] = trend;
        const double innovation = measured[i].value - trend.phase;
        result.cost +=
            trend.weight(measured[i].information) * innovation * innovation +
            std::log(static_cast<float>(1 + measured[i].information * trend.phase_variance));
        result.leverage += trend.weight(measured[i].information) * trend.phase_variance /
                           static_cast<double>(measured.size());
        correct(trend, measured[i]);
        advance(trend, 1, noise);
    }
    PhaseTrendSmoother smoother;
    for (size_t i = measured.size(); i-- > 0;) {
        result.phases[i] =
            smoother.step_back(predicted[i], measured[i].value, measured[i].information);
    }
    return result;
}

// Measures the common phase and the slope of each row, from its pilots and its soft decisions.
class RowPhaseDetector {
public:
    RowPhaseDetector(const Slicer& slicer, float spacing, const EqualiserOutputs& outputs,
                     size_t rows, const float* positions)
        : commons(rows), slopes(rows), slicer_(slicer), outputs_(outputs), positions_(positions) {
        float peak = 0;
        for (const Complex point : slicer.points()) peak = std::max(peak, std::abs(point));
        pull_in_range_ = std::clamp(0.5 * spacing / peak, 0.02, 0.5);
    }

    // Measures one row, stores the measurements, and corrects both Kalman filters by them.
    void measure(size_t row, PhaseTrend& common, PhaseTrend& slope) {
        const EqualiserOutputs outputs = outputs_.row(row);
        RowPhase phase{common.phase, slope.phase};
        PhaseLikelihood likelihood = phase_likelihood(slicer_, outputs, positions_, phase);
        commons[row] = {phase.common, 0};
        slopes[row] = {phase.slope, 0};
        if (!(likelihood.energy > 1e-6F) ||
            !std::isfinite(likelihood.weighted_distance + likelihood.information))
            return;
        // If the phase may lie beyond the decisions' pull-in range, search for it first.
        const double range = has_jumped(likelihood) ? pi : 3 * std::sqrt(common.phase_variance);
        if (range > 1.5 * pull_in_range_)
            search(outputs, common, std::min(range, pi), phase, likelihood);
        // Decisions hide part of a large error, so they are made again closer to the truth.
        double error = std::arg(likelihood.correlation);
        for (int i = 0; i < max_redecisions; ++i) {
            const double prior_to_noise = likelihood.energy * common.phase_variance;
            if (std::abs(error) * prior_to_noise < 0.15 * pull_in_range_ * (prior_to_noise + 0.5))
                break;
            phase.common += error;
            likelihood = phase_likelihood(slicer_, outputs, positions_, phase);
            error = std::arg(likelihood.correlation);
        }
        // Wrong decisions flatten the detector's S-curve. Its slope is the observed information
        // over that of known symbols, and dividing by it removes the bias. A row whose errors
        // exceed their predicted power (a mean distance above 1) is trusted less.
        const double mean_distance = likelihood.weighted_distance / likelihood.count;
        const double full_information = 2 * magnitude(likelihood.correlation) + 1e-9;
        const double detector_gain =
            std::clamp(likelihood.information / full_information, 0.4, 1.0);
        const double information =
            2 * likelihood.energy * detector_gain / std::max(mean_distance, 1.0);
        commons[row] = {phase.common + error / detector_gain, information};
        // The slope is a weighted linear regression of the phase errors on the positions.
        const double centre = likelihood.first_moment / likelihood.energy;
        const double spread = likelihood.second_moment / likelihood.energy - centre * centre;
        if (spread > 1e-3) {
            const double score = likelihood.slope_score - centre * likelihood.correlation.imag();
            slopes[row] = {
                phase.slope +
                    std::clamp(score / (likelihood.energy * spread * detector_gain), -1.0, 1.0),
                information * spread};
        }
        // A step in the phase must not be taken for a change of frequency.
        const double innovation = commons[row].value - common.phase;
        if (common.weight(commons[row].information) * innovation * innovation >
            phase_step_threshold) {
            common.phase_variance += innovation * innovation;
        }
        correct(common, commons[row]);
        correct(slope, slopes[row]);
        typical_distance_ +=
            distance_averaging *
            (std::min(mean_distance, max_distance_growth * typical_distance_) - typical_distance_);
        elements += likelihood.count;
    }

    // The measurements of each row, and the number of elements behind all of them.
    std::vector<PhaseMeasurement> commons;
    std::vector<PhaseMeasurement> slopes;
    double elements = 0;

private:
    // Whether the pilots clearly point at another phase, or the row fits far worse than recent
    // rows.
    bool has_jumped(const PhaseLikelihood& likelihood) const {
        const double pilot_disagreement =
            magnitude(likelihood.known_correlation) - likelihood.known_correlation.real();
        return (pilot_disagreement > 5 * typical_distance_ &&
                std::abs(std::arg(likelihood.known_correlation)) > pull_in_range_) ||
               likelihood.weighted_distance > (2 * likelihood.count + 10) * typical_distance_;
    }

    // Tries phases within `range` of the prediction, one pull-in range apart, and leaves the best
    // in `phase` and `likelihood`. The prior is a Student's t distribution, whose heavy tails let
    // pilots undo a cycle slip.
    void search(const EqualiserOutputs& outputs, const PhaseTrend& common, double range,
                RowPhase& phase, PhaseLikelihood& likelihood) const {
        const auto cost = [&](const PhaseLikelihood& candidate, double offset) {
            // The weighted distance that would remain after removing the residual phase error.
            const double aligned_distance = candidate.weighted_distance -
                                            2 * magnitude(candidate.correlation) +
                                            2 * candidate.correlation.real();
            // A row that is much worse than expected is taken to have its own noise level, so its
            // cost grows only logarithmically.
            const double expected = candidate.count * std::max(typical_distance_, 1.0);
            const double fit = aligned_distance < expected
                                   ? aligned_distance / expected
                                   : 1 + std::log(aligned_distance / expected);
            return candidate.count * fit +
                   4 * std::log1p(offset * offset / (7 * common.phase_variance));
        };
        double best_cost = cost(likelihood, std::arg(likelihood.correlation));
        const int steps = static_cast<int>(std::lround(range / pull_in_range_));
        for (int step = -steps; step <= steps; ++step) {
            const RowPhase trial{common.phase + step * pull_in_range_, phase.slope};
            const PhaseLikelihood candidate = phase_likelihood(slicer_, outputs, positions_, trial);
            const double value =
                cost(candidate, step * pull_in_range_ + std::arg(candidate.correlation));
            if (value < best_cost && candidate.energy > 1e-6F) {
                best_cost = value;
                phase = trial;
                likelihood = candidate;
            }
        }
    }

    const Slicer& slicer_;
    EqualiserOutputs outputs_;
    const float* positions_;
    // The phase error that decisions tolerate, in radians: it moves the outermost point by half the
    // minimum distance.
    double pull_in_range_;
    // The running mean of the weighted distance per element. It is about 1 if the precisions are
    // right.
    double typical_distance_ = 1;
};

double mean_rate(const std::vector<double>& phases, double fallback) {
    return phases.size() < 2
               ? fallback
               : (phases.back() - phases.front()) / static_cast<double>(phases.size() - 1);
}

}  // namespace

PhaseModel track_phase(const Slicer& slicer, float spacing, const EqualiserOutputs& outputs,
                       size_t rows, const float* positions, size_t start, const PhaseModel& guess,
                       bool is_noise_fixed, RowPhase* track) {
    RowPhaseDetector detector(slicer, spacing, outputs, rows, positions);
    PhaseTrend common{guess.phase.common, guess.rate.common, start_variance, 0,
                      guess.frequency_deviation * guess.frequency_deviation};
    PhaseTrend slope{guess.phase.slope, guess.rate.slope, start_variance / 4, 0,
                     guess.slope_rate_deviation * guess.slope_rate_deviation};
    const auto measure_and_advance = [&](size_t row, double direction) {
        detector.measure(row, common, slope);
        advance(common, direction, guess.phase_noise_variance);
        advance(slope, direction, 0);
    };
    // Measure forwards from the start, then backwards from it with the rates just learnt.
    for (size_t row = start; row < rows; ++row) measure_and_advance(row, 1);
    common = {guess.phase.common - common.frequency, common.frequency, start_variance, 0,
              common.frequency_variance};
    slope = {guess.phase.slope - slope.frequency, slope.frequency, start_variance / 4, 0,
             slope.frequency_variance};
    for (size_t row = start; row-- > 0;) measure_and_advance(row, -1);

    // Smooth with each candidate variance in rising order, and keep the likeliest.
    PhaseModel result = guess;
    const auto with_noise = [&](double noise) {
        return smooth_phases(detector.commons, guess.rate.common, guess.frequency_deviation, noise);
    };
    if (!is_noise_fixed) result.phase_noise_variance = phase_noise_candidates[0];
    SmoothedPhases commons = with_noise(result.phase_noise_variance);
    for (size_t i = 1; !is_noise_fixed && i < phase_noise_candidates.size(); ++i) {
        SmoothedPhases trial = with_noise(phase_noise_candidates[i]);
        if (trial.leverage * static_cast<double>(rows) > max_element_leverage * detector.elements)
            break;
        if (trial.cost > commons.cost + hopeless_cost) break;
        if (trial.cost < commons.cost - significant_cost) {
            commons = std::move(trial);
            result.phase_noise_variance = phase_noise_candidates[i];
        }
    }
    const SmoothedPhases slopes =
        smooth_phases(detector.slopes, guess.rate.slope, guess.slope_rate_deviation, 0);
    for (size_t row = 0; row < rows; ++row) track[row] = {commons.phases[row], slopes.phases[row]};
    result.phase = track[start];
    result.rate = {mean_rate(commons.phases, guess.rate.common),
                   mean_rate(slopes.phases, guess.rate.slope)};
    return result;
}

}  // namespace gr::jpdf::ofdm
