// SPDX-License-Identifier: GPL-3.0-or-later
// Places an equalizer's taps around the channel's paths, and sets the prior of its weights.
#include "burst/filter_structure.h"

#include <algorithm>
#include <set>
#include <tuple>

namespace gr::jpdf::burst {
namespace {

struct LagPrior {
    std::vector<int> lags;         // ascending
    std::vector<float> fractions;  // of the weights' expected energy, at each lag. They sum to 1.
};

// Picks the `count` lags with the highest scores, unless there are `fixed_lags`:
//
//   score[lag] = sum over the paths of amplitude * lag_prior[lag - the path's lag]
//
// There must be at least one path, and the paths' lags must ascend.
LagPrior choose_lags(const std::vector<Path>& paths, size_t count,
                     const std::vector<int>& fixed_lags) {
    using ScoredLag = std::pair<int, float>;
    const int reach = static_cast<int>(tuning::lag_prior_reach),
              first = paths.front().first - reach;
    std::vector<float> scores(paths.back().first + reach + 1 - first);
    float strongest = 0;
    for (const auto& [lag, power] : paths) {
        for (size_t k = 0; k < tuning::lag_prior.size(); ++k)
            scores[lag - reach - first + k] += tuning::lag_prior[k] * std::sqrt(power) + 1e-30F;
        strongest = std::max(strongest, std::sqrt(power));
    }
    std::vector<ScoredLag> chosen;
    chosen.reserve(std::max(scores.size(), fixed_lags.size()));
    if (fixed_lags.empty()) {
        for (size_t k = 0; k < scores.size(); ++k) {
            if (scores[k] > 0) chosen.emplace_back(first + static_cast<int>(k), scores[k]);
        }
        // The highest score comes first. Of two equal scores, the earlier lag does.
        std::sort(chosen.begin(), chosen.end(), [](ScoredLag a, ScoredLag b) {
            return std::tie(b.second, a.first) < std::tie(a.second, b.first);
        });
        chosen.resize(std::min(count, chosen.size()));
        std::sort(chosen.begin(), chosen.end());
    }
    // A fixed lag gets a small score even if it is far from every path.
    for (const int lag : fixed_lags) {
        const auto k = static_cast<size_t>(lag - first);
        chosen.emplace_back(lag,
                            (k < scores.size() ? scores[k] : 0) + tuning::lag_prior[0] * strongest);
    }

    LagPrior result;
    result.lags.reserve(chosen.size());
    result.fractions.reserve(chosen.size());
    float sum = 0;
    for (const ScoredLag& each : chosen) sum += each.second;
    for (const auto& [lag, score] : chosen) {
        result.lags.push_back(lag);
        result.fractions.push_back(score / sum);
    }
    return result;
}

// The lags of those symbols of `other` that its paths carry into a feedforward filter at `lags`.
// The symbol that `user` is estimating is left out.
std::set<int> feedback_lags(const UserEstimates& user, const UserEstimates& other,
                            const std::vector<int>& lags) {
    // An oversampled pulse also spreads into one symbol on each side of its path.
    const int spread = static_cast<int>(user.segment->sampling_phases()) - 1;
    std::set<int> reached;
    for (const Path& path : other.paths) {
        for (int delay = path.first - spread; delay <= path.first + spread; ++delay) {
            for (const int lag : lags) reached.insert(lag - delay);
        }
    }
    if (other.index == user.index) reached.erase(0);
    return reached;
}

}  // namespace

FilterStructure::FilterStructure(const UserEstimates& user, double weights,
                                 const std::vector<const UserEstimates*>& cancelled)
    : segment(user.segment) {
    const size_t streams = segment->beam_streams();
    const size_t min_lags =
        std::max(user.paths.size(), tuning::min_paths) + segment->sampling_phases() - 1;
    const size_t lag_count = std::min(std::max(static_cast<size_t>(weights) / streams, min_lags),
                                      tuning::max_weights / streams);
    LagPrior chosen = choose_lags(user.paths, lag_count, segment->config().fixed_lags);
    lags = std::move(chosen.lags);
    taps.reserve(streams * lags.size() + 2);
    prior_variances.reserve(taps.capacity());
    const auto add = [this](Tap tap, float prior_variance) {
        taps.push_back(tap);
        prior_variances.push_back(prior_variance);
    };

    // A feedforward weight's prior is the product of its beam's prior and its lag's.
    const float energy = user.modulation->alphabet.energy();
    for (size_t stream = 0; stream < streams; ++stream) {
        const float beam_prior = segment->branch_prior(stream % segment->branches()) *
                                 tuning::beam_weights_prior * energy;
        for (size_t k = 0; k < lags.size(); ++k)
            add(segment->beam_tap(stream) + lags[k], beam_prior * chosen.fractions[k]);
    }
    add(segment->dc_tap(), tuning::dc_weight_prior * energy);
    for (const UserEstimates* other : cancelled) {
        for (const int lag : feedback_lags(user, *other, lags))
            add(segment->decision_tap(other->index) + lag, tuning::feedback_weight_prior);
    }
    add(segment->decision_tap(user.index), 0);
}

FilterStructure FilterStructure::with_prior_from(const std::vector<float>& evidence) const {
    // `evidence` estimates each weight's squared magnitude. One such estimate is noisy, so the
    // feedforward weights' estimates are pooled:
    //
    //   variance[beam][lag] = (sum over lags) * (sum over beams) / (sum over both)
    const size_t branches = segment->branches(),
                 feedforward = segment->beam_streams() * lags.size();
    const auto beam_of = [&](size_t k) { return k / lags.size() % branches; };
    std::vector<float> by_beam(branches), by_lag(lags.size());
    for (size_t k = 0; k < feedforward; ++k) {
        const float mean = evidence[k] / static_cast<float>(segment->sampling_phases());
        by_beam[beam_of(k)] += mean;
        by_lag[k % lags.size()] += mean;
    }
    float total = 1e-30F;
    for (const float sum : by_lag) total += std::max(sum, 0.F);

    FilterStructure result = *this;
    for (size_t k = 0; k < evidence.size(); ++k) {
        const float estimate = k < feedforward ? std::max(by_beam[beam_of(k)], 0.F) *
                                                     std::max(by_lag[k % lags.size()], 0.F) / total
                                               : std::max(evidence[k], 0.F);
        result.prior_variances[k] = estimate + tuning::retained_prior_fraction * prior_variances[k];
    }
    return result;
}

FilterStructure FilterStructure::truncated(int last_lag) const {
    FilterStructure result = *this;
    for (size_t k = 0; k < segment->beam_streams() * lags.size(); ++k) {
        if (lags[k % lags.size()] > last_lag) result.prior_variances[k] = 1e-12F;
    }
    return result;
}

}  // namespace gr::jpdf::burst
