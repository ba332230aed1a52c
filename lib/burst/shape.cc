// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/shape.h"

#include <algorithm>
#include <set>

namespace gr::jpdf::burst {
namespace {

// The other's symbols that reach a window at those lags, but for the one that is sought.
std::set<int> decided_lags(const User& user, const User& other, const std::vector<int>& lags) {
    const int leak = static_cast<int>(user.segment->phases()) - 1;  // of a pulse, to each side
    std::set<int> reached;
    for (const Path& path : other.paths) {
        for (int delay = path.first - leak; delay <= path.first + leak; ++delay) {
            for (const int lag : lags) reached.insert(lag - delay);
        }
    }
    if (other.index == user.index) reached.erase(0);
    return reached;
}

}  // namespace

Shape::Shape(const User& user, double weights, const std::vector<const User*>& cancelled)
    : segment(user.segment) {
    const Tuning& tuning = user.tuning();
    const size_t streams = segment->beam_streams();
    const size_t least = std::max(user.paths.size(), least_paths) + segment->phases() - 1;
    const size_t count = std::min(std::max(static_cast<size_t>(weights) / streams, least),
                                  tuning.most_weights / streams);
    Lags chosen = lags_for(user.paths, tuning.lag_prior, count, segment->layout().window);
    lags = std::move(chosen.lags);
    taps.reserve(streams * lags.size() + 2);
    powers.reserve(taps.capacity());
    const auto add = [this](Tap tap, float power) {
        taps.push_back(tap);
        powers.push_back(power);
    };

    const float energy = user.modulation->alphabet.energy();
    for (size_t stream = 0; stream < streams; ++stream) {
        const float power =
            segment->share(stream % segment->branches()) * tuning.weight_energy * energy;
        for (size_t k = 0; k < lags.size(); ++k)
            add(segment->beam_tap(stream) + lags[k], power * chosen.shares[k]);
    }
    add(segment->dc_tap(), tuning.dc_power * energy);
    for (const User* other : cancelled) {
        for (const int lag : decided_lags(user, *other, lags))
            add(segment->decision_tap(other->index) + lag, tuning.decision_power);
    }
    add(segment->decision_tap(user.index), 0);
}

Shape Shape::learnt(const std::vector<float>& evidence) const {
    const size_t branches = segment->branches(), count = segment->beam_streams() * lags.size();
    const auto beam_of = [&](size_t k) { return k / lags.size() % branches; };
    std::vector<float> by_beam(branches), by_lag(lags.size());
    for (size_t k = 0; k < count; ++k) {
        const float mean = evidence[k] / static_cast<float>(segment->phases());
        by_beam[beam_of(k)] += mean;
        by_lag[k % lags.size()] += mean;
    }
    float total = 1e-30F;
    for (const float sum : by_lag) total += std::max(sum, 0.F);

    Shape shape = *this;
    for (size_t k = 0; k < evidence.size(); ++k) {
        const float seen = k < count ? std::max(by_beam[beam_of(k)], 0.F) *
                                           std::max(by_lag[k % lags.size()], 0.F) / total
                                     : std::max(evidence[k], 0.F);
        shape.powers[k] = seen + segment->layout().tuning.kept_prior * powers[k];
    }
    return shape;
}

Shape Shape::up_to(int lag) const {
    Shape shape = *this;
    for (size_t k = 0; k < segment->beam_streams() * lags.size(); ++k) {
        if (lags[k % lags.size()] > lag) shape.powers[k] = 1e-12F;
    }
    return shape;
}

}  // namespace gr::jpdf::burst
