// SPDX-License-Identifier: GPL-3.0-or-later
// Chains the conditioner and the symbol sampler, over just the rows that the instants need.

#include "dsp/front_end.h"

#include <algorithm>

namespace gr::jpdf {

SymbolStreams::SymbolStreams(size_t sampling_phases, size_t count, size_t length)
    : sampling_phases(sampling_phases),
      count(count),
      length(length),
      samples(sampling_phases * count * length) {}

SymbolStreams::~SymbolStreams() = default;

FrontEnd::FrontEnd(SymbolSampler sampler, double sps, size_t filter_reach, size_t cell,
                   float impulse_ratio)
    : sampler_(std::move(sampler)),
      sps_(sps),
      filter_reach_(static_cast<double>(filter_reach)),
      cell_(cell),
      impulse_ratio_(impulse_ratio) {}

SymbolStreams FrontEnd::streams(const AntennaRows& rows, const Instants& instants) const {
    // Converts a row number of the whole stream to the nearest position within `rows`.
    const auto within = [&](double row) {
        return std::clamp(row - static_cast<double>(rows.first), 0.0,
                          static_cast<double>(rows.count));
    };
    const double earliest = instants.start - static_cast<double>(instants.history) * sps_;
    const double end = instants.start + static_cast<double>(instants.count) * instants.period;
    const double first = within(std::floor(earliest) - filter_reach_);
    const double stop = within(std::ceil(end) + filter_reach_);
    const PaddedStreams conditioned =
        condition(rows.samples + static_cast<size_t>(first) * rows.antennas,
                  static_cast<size_t>(stop - first), rows.antennas, sampler_.padding(),
                  {cell_, impulse_ratio_, instants.carrier_offset / sps_});
    SymbolStreams streams(sampler_.sampling_phases(), rows.antennas, instants.count);
    sampler_.sample(conditioned, instants.start - (static_cast<double>(rows.first) + first),
                    instants.period, instants.count, streams.samples.data());
    return streams;
}

}  // namespace gr::jpdf
