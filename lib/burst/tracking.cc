// SPDX-License-Identifier: GPL-3.0-or-later
// Alternates between deciding ahead and refitting the equalizer, forward and then backward in time.
#include "burst/tracking.h"

#include <algorithm>
#include <numeric>
#include <optional>

namespace gr::jpdf::burst {
namespace {

SymbolRange between(size_t one, size_t other) {
    return {std::min(one, other), std::max(one, other)};
}
size_t distance(size_t one, size_t other) { return between(one, other).size(); }

// Tracks in one direction. Every position is a boundary between two symbols, so that the same code
// serves both directions. In the direction of travel, the positions lie in this order:
//
//   origin ... start ... edge ... fitted ... horizon ... end
//
// The decisions up to `edge` have been accepted. The current equalizer was fitted to the symbols up
// to `fitted`, and it is applied up to `horizon`.
struct TrackingPass {
    UserEstimates& user;
    const RefitSchedule& schedule;
    const std::vector<const UserEstimates*>& cancelled;
    size_t origin;  // the symbols from here to `start` were decided before this pass
    size_t start;
    size_t end;
    size_t refits = 0;

    // Returns the position up to which the user's signal is present.
    //
    // Each step decides far ahead, and accepts the reliable decisions. The next fit also takes in
    // some of the unreliable symbols, which are then decided again. That is how the equalizer
    // learns of a new interferer.
    size_t run(const Equalizer& initial) {
        std::optional<Equalizer> refitted;
        size_t edge = start, fitted = start, to_decide = schedule.max_advance;
        while (edge != end) {
            const size_t remaining = distance(edge, end);
            to_decide = std::min(to_decide, remaining);
            const size_t reliable =
                decide(refitted ? *refitted : initial, edge, fitted, ahead(edge, to_decide));
            if (reliable == remaining && refits == 0) return end;

            // Symbols that were in the last fit are accepted even if unreliable, so that the pass
            // cannot stall.
            const size_t accepted = std::max(reliable, distance(edge, fitted));
            fitted = ahead(edge, std::min(accepted + schedule.lookahead, to_decide));
            edge = ahead(edge, accepted);
            if (edge == end || has_signal_ended(edge)) break;

            // Decisions far past the point of failure are wasted work, so the next step tries at
            // most three times the distance that this one managed.
            to_decide = distance(edge, fitted) +
                        std::min(3 * std::max(reliable, schedule.lookahead), schedule.max_advance);
            refitted.emplace(refit(fitted));
            ++refits;
        }
        return end_of_signal(edge);
    }

    bool is_backward() const { return end < start; }
    size_t ahead(size_t from, size_t count) const {
        return is_backward() ? from - count : from + count;
    }
    size_t behind(size_t from, size_t count) const {
        return is_backward() ? from + count : from - count;
    }

    // Equalizes, tracks the carrier and demodulates from `edge` to `horizon`. Returns the number of
    // symbols before the first window of unreliable decisions.
    size_t decide(const Equalizer& equalizer, size_t edge, size_t fitted, size_t horizon) const {
        equalizer.apply(between(fitted, horizon), false, user.outputs.data());
        if (fitted != edge) equalizer.apply(between(edge, fitted), true, user.outputs.data());

        const size_t memory = std::min(distance(edge, origin), tuning::frequency_memory);
        const SymbolRange recent = between(edge, behind(edge, memory));
        const double frequency = user.mean_frequency(recent.start, recent.stop - 1);
        user.track_carrier(edge, horizon, static_cast<float>(frequency), memory);

        const SymbolRange part = between(edge, horizon);
        user.demodulate(part);
        const std::vector<float> local = user.local_boundary_ratios(part, is_backward());
        for (size_t window = 0; window < local.size(); ++window) {
            if (!(local[window] < static_cast<float>(tuning::reliable_boundary_ratio)))
                return window * tuning::boundary_ratio_step;
        }
        return part.size();
    }

    // Whether the boundary ratio has long been nearer to that of noise than to the lock limit, and
    // no known symbol lies ahead from which to recover.
    bool has_signal_ended(size_t edge) const {
        const SymbolRange remaining = between(edge, end);
        return distance(edge, start) > tuning::max_outage_symbols &&
               user.quality(between(edge, behind(edge, tuning::max_outage_symbols)))
                       .boundary_ratio >
                   (1 + static_cast<float>(tuning::lock_boundary_ratio)) / 2 &&
               user.quality(remaining).payload_count == remaining.size();
    }

    // Fits a new equalizer to the most recent symbols up to `fitted`.
    Equalizer refit(size_t fitted) const {
        const size_t weights =
            user.segment->beam_streams() * std::max(user.paths.size(), tuning::min_paths);
        const auto needed =
            static_cast<size_t>(schedule.symbols_per_weight * static_cast<double>(weights));
        const size_t memory =
            std::min(std::max(schedule.min_memory, needed), distance(fitted, origin));
        const SymbolRange part = between(fitted, behind(fitted, memory));
        user.smooth_carrier(part);
        user.demodulate(part);
        const FilterStructure structure(
            user, static_cast<double>(memory) / schedule.symbols_per_weight, cancelled);
        return fit_to_decisions(user, structure, part, user.modulation->nominal_noise,
                                user.quality(part).variance_sum);
    }

    // The position after which the outputs are noise, or `edge` if there is none. This is the
    // maximum-likelihood change point: the peak of the cumulative log-likelihood ratio, summed from
    // `edge` back toward `start`. The signal's boundary ratio is taken to be the lower quartile
    // of the moving average.
    size_t end_of_signal(size_t edge) const {
        const SymbolRange part = between(start, edge);
        std::vector<float> local = user.local_boundary_ratios(part, false);
        std::sort(local.begin(), local.end());
        if (local.empty() || local.back() < static_cast<float>(tuning::reliable_boundary_ratio))
            return edge;
        std::vector<float> llrs = user.noise_llrs(part, local[local.size() / 4]);
        if (!is_backward()) std::reverse(llrs.begin(), llrs.end());
        std::partial_sum(llrs.begin(), llrs.end(), llrs.begin());
        const size_t peak = std::max_element(llrs.begin(), llrs.end()) - llrs.begin();
        return llrs[peak] > tuning::noise_llr_threshold ? behind(edge, peak + 1) : edge;
    }
};

}  // namespace

TrackingResult track(UserEstimates& user, const Equalizer& initial, SymbolRange known,
                     const RefitSchedule& schedule,
                     const std::vector<const UserEstimates*>& cancelled) {
    // Acquisition assumed one frequency. If the carrier sweeps, that leaves the phase wrong at both
    // ends of the known symbols, which is where the loops start.
    if (user.quality(known).boundary_ratio > tuning::min_signal_boundary_ratio) {
        user.smooth_carrier(known);
        user.demodulate(known);
    }
    TrackingPass forward{user,        schedule,   cancelled,
                         known.start, known.stop, user.segment->length()};
    const size_t stop = forward.run(initial);
    TrackingPass backward{user, schedule, cancelled, stop, known.start, 0};
    const size_t start = backward.run(initial);
    return {{start, stop}, forward.refits + backward.refits};
}

}  // namespace gr::jpdf::burst
