#include <gnuradio/jpdf/sync/carrier_smoother.h>

#include <algorithm>
#include <limits>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/carrier_smoother.cc"
#include <hwy/foreach_target.h>

#include "math/phasor-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

constexpr size_t loops = 8;
constexpr size_t hold = 4;  // symbols for each update of a loop, which hides its latency

HWY_INLINE float from_middle(size_t place) { return static_cast<float>(place) - (hold - 1) / 2.F; }

HWY_INLINE Pack nearest_points(const Slicer& slicer, const Pack& symbol) {
    const Slicer::Grid& grid = slicer.grid();
    if (grid.side > 0) {
        const Vector edge = splat(grid.spacing * static_cast<float>(grid.side - 1) / 2);
        const auto level = [&](Vector part) HWY_ATTR {
            const Vector cell =
                hn::Floor(hn::MulAdd(part + edge, splat(1 / grid.spacing), splat(0.5F)));
            return hn::Clamp(hn::MulSub(cell, splat(grid.spacing), edge), hn::Neg(edge), edge);
        };
        return {level(symbol.real), level(symbol.imag)};
    }
    Pack best = zero_pack();
    Vector least = splat(std::numeric_limits<float>::max());
    for (const Complex value : slicer.points()) {
        const Pack point{splat(value.real()), splat(value.imag())};
        const Vector distance = norm(minus(symbol, point));
        best = {hn::IfThenElse(distance < least, point.real, best.real),
                hn::IfThenElse(distance < least, point.imag, best.imag)};
        least = hn::Min(least, distance);
    }
    return best;
}

// One loop to a lane. `history` gets a vector of phases for each update, and `costs` one more.
void run_loops(const Slicer& slicer, const Complex* outputs, const Complex* known, size_t count,
               Carrier start, float settled, Vector bandwidth, float* history, float* costs) {
    float energy = 0;
    for (const Complex point : slicer.points()) energy += std::norm(point);
    energy /= static_cast<float>(slicer.points().size());
    const Vector per_cycle = splat(1 / (2 * static_cast<float>(M_PI) * energy * hold));
    // With a damping of 0.707, the gains are 8/3 B T and half its square.
    const Vector steady_gain = bandwidth * splat(8.F / 3 * hold);
    Vector advance = splat(start.frequency * hold);
    Vector phase = splat(start.phase + start.frequency * (hold - 1) / 2);
    Vector cost = splat(0);
    Complex to_middle[hold];  // of the symbols that share a phase
    for (size_t k = 0; k < hold; ++k) {
        to_middle[k] =
            std::polar(1.F, -2 * static_cast<float>(M_PI) * start.frequency * from_middle(k));
    }
    for (size_t first = 0; first < count; first += hold, history += lanes) {
        store(phase, history);
        const Pack turn = conj(phasor(phase));
        Vector error = splat(0);
        for (size_t n = first; n < std::min(first + hold, count); ++n) {
            const Complex output = outputs[n] * to_middle[n - first];
            const Pack symbol = times({splat(output.real()), splat(output.imag())}, turn);
            const Pack point = is_known(known[n])
                                   ? Pack{splat(known[n].real()), splat(known[n].imag())}
                                   : nearest_points(slicer, symbol);
            const Vector distance = norm(minus(symbol, point));
            cost = cost + hn::Min(distance, splat(2 * energy));
            // An output far from every point is interference, and would throw the loop.
            error = error + hn::IfThenElseZero(distance < splat(4 * energy),
                                               symbol.imag * point.real - symbol.real * point.imag);
        }
        // Until then, the gains are those of a straight line fitted to all that has been seen.
        const float early_gain = 4 * hold / (settled + static_cast<float>(first) + 4 * hold);
        const Vector gain = hn::Max(steady_gain, splat(early_gain));
        error = error * per_cycle * gain;
        advance = hn::MulAdd(error, gain * splat(0.45F), advance);
        phase = phase + error + advance;
    }
    store(cost, costs);
}

void track_carrier(const Slicer& slicer, const Complex* outputs, const Complex* known, size_t count,
                   Carrier start, float settled, const std::array<float, loops>& bandwidths,
                   float* phases) {
    std::vector<float> history(round_up(count, hold) / hold * lanes);
    float least = std::numeric_limits<float>::infinity(), costs[lanes], some[lanes];
    std::fill_n(phases, count, start.phase);
    for (size_t first = 0; first < loops; first += lanes) {
        for (size_t lane = 0; lane < lanes; ++lane) some[lane] = bandwidths[(first + lane) % loops];
        run_loops(slicer, outputs, known, count, start, settled, load(some), history.data(), costs);
        const size_t best = std::min_element(costs, costs + lanes) - costs;
        if (!(costs[best] < least)) continue;
        least = costs[best];
        for (size_t n = 0; n < count; ++n) {
            phases[n] = history[n / hold * lanes + best] + start.frequency * from_middle(n % hold);
        }
    }
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {
namespace {

constexpr size_t group = 8;  // symbols for each measurement of the smoother

struct Measurement {
    double phase;
    double variance;
};

// The phase and its advance in a group, with their covariance.
struct Estimate {
    double phase = 0, advance = 0;
    double phase_variance = 1, covariance = 0, advance_variance = 1;

    void predict(const PhaseNoise& noise) {
        phase += advance;
        phase_variance += 2 * covariance + advance_variance + noise[0] * group;
        covariance += advance_variance;
        advance_variance += noise[1] * group * group * group;
    }
};

struct Innovation {
    double error;
    double precision;
    double phase_gain, advance_gain;
};

Innovation correct(Estimate& estimate, const Measurement& measured) {
    const double precision = 1 / (estimate.phase_variance + measured.variance);
    const Innovation step{measured.phase - estimate.phase, precision,
                          estimate.phase_variance * precision, estimate.covariance * precision};
    estimate.phase += step.phase_gain * step.error;
    estimate.advance += step.advance_gain * step.error;
    estimate.advance_variance -= step.advance_gain * estimate.covariance;
    estimate.covariance *= measured.variance * precision;
    estimate.phase_variance *= measured.variance * precision;
    return step;
}

std::vector<Measurement> measure(const Complex* outputs, const Complex* remodulated, size_t count,
                                 const float* phases) {
    std::vector<Measurement> groups((count + group - 1) / group);
    std::vector<double> energies(groups.size()), scatters(groups.size());
    double scatter = 0;
    for (size_t g = 0; g < groups.size(); ++g) {
        const size_t first = g * group, size = std::min(group, count - first);
        float turn = 0, energy = 1e-12F, phase = 0, error = 0;
        for (size_t n = first; n < first + size; ++n) {
            turn += (outputs[n] * std::conj(remodulated[n])).imag();
            energy += std::norm(remodulated[n]);
            error += std::norm(outputs[n] - remodulated[n]);
            phase += phases[n];
        }
        // A last group that is short lies before its place, which the slope makes up for.
        const float slope = first < group ? 0 : (phases[first] - phases[first - group]) / group;
        groups[g].phase = phase / static_cast<float>(size) +
                          slope * static_cast<float>(group - size) / 2 +
                          std::clamp(turn / energy, -1.F, 1.F) / (2 * M_PI);
        energies[g] = energy;
        scatters[g] = error / static_cast<float>(size);
        scatter += std::log(scatters[g] + 1e-12) / static_cast<double>(groups.size());
    }
    // The geometric mean is the usual noise. A group far above it holds interference.
    const double usual = 1.1 * std::exp(scatter);
    for (size_t g = 0; g < groups.size(); ++g) {
        groups[g].variance = std::max(usual, scatters[g] / 2) / (8 * M_PI * M_PI * energies[g]);
    }
    return groups;
}

const PhaseNoise& likeliest(const std::vector<Measurement>& groups,
                            const std::vector<PhaseNoise>& models) {
    std::vector<Estimate> estimates(models.size(), Estimate{groups[0].phase});
    std::vector<double> costs(models.size()), products(models.size(), 1);
    for (size_t g = 0; g < groups.size(); ++g) {
        for (size_t m = 0; m < models.size(); ++m) {
            const Innovation step = correct(estimates[m], groups[g]);
            estimates[m].predict(models[m]);
            costs[m] += step.error * step.error * step.precision;
            products[m] *= step.precision;
            if (g % 16 == 15 || g + 1 == groups.size()) {  // one logarithm serves many groups
                costs[m] -= std::log(std::exchange(products[m], 1));
            }
        }
    }
    return models[std::min_element(costs.begin(), costs.end()) - costs.begin()];
}

// The Bryson-Frazier form of the smoother, which inverts no matrix.
std::vector<double> smooth(const std::vector<Measurement>& groups, const PhaseNoise& model) {
    std::vector<Estimate> predictions(groups.size());
    std::vector<Innovation> steps(groups.size());
    Estimate estimate{groups[0].phase};
    for (size_t g = 0; g < groups.size(); ++g) {
        predictions[g] = estimate;
        steps[g] = correct(estimate, groups[g]);
        estimate.predict(model);
    }
    std::vector<double> phases(groups.size());
    double by_phase = 0, by_advance = 0;
    for (size_t g = groups.size(); g-- > 0;) {
        const Innovation& step = steps[g];
        by_advance += by_phase;
        by_phase += step.error * step.precision - step.phase_gain * by_phase -
                    step.advance_gain * by_advance;
        phases[g] = predictions[g].phase + predictions[g].phase_variance * by_phase +
                    predictions[g].covariance * by_advance;
    }
    return phases;
}

}  // namespace

HWY_EXPORT(track_carrier);

void track_carrier(const Slicer& slicer, const Complex* outputs, const Complex* known, size_t count,
                   Carrier start, float settled, const std::array<float, 8>& bandwidths,
                   float* phases) {
    HWY_DYNAMIC_DISPATCH(track_carrier)
    (slicer, outputs, known, count, start, settled, bandwidths, phases);
}

void smooth_carrier(const Complex* outputs, const Complex* remodulated, size_t count,
                    const std::vector<PhaseNoise>& models, float* phases) {
    if (count < 2 * group || models.empty()) return;
    const std::vector<Measurement> groups = measure(outputs, remodulated, count, phases);
    const std::vector<double> centres = smooth(groups, likeliest(groups, models));
    for (size_t g = 0, n = 0; g + 1 < centres.size(); ++g) {
        const double slope = (centres[g + 1] - centres[g]) / group;
        const double centre = static_cast<double>(g * group) + (group - 1) / 2.0;
        const size_t stop = g + 2 == centres.size() ? count : (g + 1) * group + group / 2;
        for (; n < stop; ++n) {
            phases[n] = static_cast<float>(centres[g] + slope * (static_cast<double>(n) - centre));
        }
    }
}

}  // namespace gr::jpdf
#endif
