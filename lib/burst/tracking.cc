// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/tracking.h"

#include <algorithm>
#include <numeric>
#include <optional>

namespace gr::jpdf::burst {
namespace {

Part between(size_t one, size_t other) { return {std::min(one, other), std::max(one, other)}; }
size_t distance(size_t one, size_t other) { return between(one, other).size(); }

// Goes one way from symbols that are decided back to `origin`. Positions are boundaries.
struct March {
    User& user;
    const Pace& pace;
    const std::vector<const User*>& cancelled;
    size_t origin;
    size_t start;
    size_t end;
    size_t refits = 0;

    // Returns how far the user was heard.
    //
    // Each step decides far ahead, and keeps the reliable part. The next fit takes in a stride
    // more, which is then decided again: that is how it learns of a new interferer.
    size_t run(const Filter& first) {
        std::optional<Filter> refitted;
        size_t edge = start, fitted = start, reach = pace.leap;
        while (edge != end) {
            const size_t left = distance(edge, end);
            reach = std::min(reach, left);
            const size_t progress =
                decide(refitted ? *refitted : first, edge, fitted, ahead(edge, reach));
            if (progress == left && refits == 0) return end;
            const size_t step = std::max(progress, distance(edge, fitted));
            fitted = ahead(edge, std::min(step + pace.stride, reach));
            edge = ahead(edge, step);
            if (edge == end || has_ended(edge)) break;
            reach =
                distance(edge, fitted) + std::min(3 * std::max(progress, pace.stride), pace.leap);
            refitted.emplace(refit(fitted));
            ++refits;
        }
        return heard_until(edge);
    }

    bool is_backward() const { return end < start; }
    size_t ahead(size_t from, size_t count) const {
        return is_backward() ? from - count : from + count;
    }
    size_t behind(size_t from, size_t count) const {
        return is_backward() ? from + count : from - count;
    }

    // Returns how many of the symbols from `edge` to `horizon` come before unreliable ones.
    size_t decide(const Filter& filter, size_t edge, size_t fitted, size_t horizon) const {
        const Tuning& tuning = user.tuning();
        filter.apply(between(fitted, horizon), false, user.outputs.data());
        if (fitted != edge) filter.apply(between(edge, fitted), true, user.outputs.data());

        const size_t settled = std::min(distance(edge, origin), tuning.settled);
        const Part recent = between(edge, behind(edge, settled));
        const double frequency = user.frequency_at(recent.start, recent.stop - 1);
        user.follow_carrier(edge, horizon, static_cast<float>(frequency), settled);

        const Part part = between(edge, horizon);
        user.demodulate(part);
        const std::vector<float> local = user.local_boundary_ratios(part, is_backward());
        for (size_t window = 0; window < local.size(); ++window) {
            if (!(local[window] < tuning.reliable_boundary_ratio))
                return window * tuning.boundary_ratio_step;
        }
        return part.size();
    }

    bool has_ended(size_t edge) const {
        const Tuning& tuning = user.tuning();
        const Part left = between(edge, end);
        return distance(edge, start) > tuning.longest_loss &&
               user.quality(between(edge, behind(edge, tuning.longest_loss))).boundary_ratio >
                   (1 + tuning.lock_boundary_ratio) / 2 &&
               user.quality(left).payload == left.size();
    }

    Filter refit(size_t fitted) const {
        const size_t weights =
            user.segment->beam_streams() * std::max(user.paths.size(), Shape::least_paths);
        const auto rows = static_cast<size_t>(pace.rows_a_weight * static_cast<double>(weights));
        const size_t memory = std::min(std::max(pace.memory, rows), distance(fitted, origin));
        const Part part = between(fitted, behind(fitted, memory));
        user.smooth_carrier(part);
        user.demodulate(part);
        const Shape shape(user, static_cast<double>(memory) / pace.rows_a_weight, cancelled);
        return fit(user, shape, part, user.modulation->working_noise, user.quality(part).variance);
    }

    // Where the outputs turn to noise for good: the peak of a cumulative sum from the end.
    size_t heard_until(size_t edge) const {
        const Part part = between(start, edge);
        std::vector<float> local = user.local_boundary_ratios(part, false);
        std::sort(local.begin(), local.end());
        if (local.empty() || local.back() < user.tuning().reliable_boundary_ratio) return edge;
        std::vector<float> odds = user.odds_of_noise(part, local[local.size() / 4]);
        if (!is_backward()) std::reverse(odds.begin(), odds.end());
        std::partial_sum(odds.begin(), odds.end(), odds.begin());
        const size_t peak = std::max_element(odds.begin(), odds.end()) - odds.begin();
        return odds[peak] > user.tuning().lost_odds ? behind(edge, peak + 1) : edge;
    }
};

}  // namespace

Tracked track(User& user, const Filter& first, Part known, const Pace& pace,
              const std::vector<const User*>& cancelled) {
    March forward{user, pace, cancelled, known.start, known.stop, user.segment->length()};
    const size_t stop = forward.run(first);
    March backward{user, pace, cancelled, stop, known.start, 0};
    const size_t start = backward.run(first);
    return {{start, stop}, forward.refits + backward.refits};
}

}  // namespace gr::jpdf::burst
