// SPDX-License-Identifier: GPL-3.0-or-later
// One segment of a burst, as the symbol-rate streams that its equalizers read.
//
// This is the receiver's spatial stage. It reduces the antennas to the eigenbeams of their
// covariance. A beam and the short filter that follows it make one branch, as in the paper.
#pragma once

#include "burst/tuning.h"
#include "dsp/correlator.h"
#include "dsp/front_end.h"
#include "math/eigensolver.h"

#include <memory>

namespace gr::jpdf::burst {

// What all the segments that one detector receives have in common.
struct SegmentConfig {
    size_t margin;  // symbols on each side of a segment, into which an equalizer may reach
    Eigensolver eigensolver;
    size_t users;
    size_t branches;              // or 0, to keep the beams that stand above the noise
    std::vector<int> fixed_lags;  // the equalizers' lags, or empty to choose them from the paths
};

// All the streams lie end to end in one array, so that an equalizer's input is a list of offsets
// ("taps") into that array. Each stream has a margin on both sides. In order, they are:
//
//   - every beam at the first sampling phase, then every beam at the second, if there is one;
//   - the tone that a DC offset has become by being mixed down;
//   - zeros;
//   - each user's remodulated decisions;
//   - zeros.
//
// The zeros are there because decisions are read up to two margins beyond the segment.
class Segment {
public:
    // `antennas` includes the margins. It has been mixed down by `mixer_frequency`, in cycles per
    // symbol.
    Segment(std::shared_ptr<const SegmentConfig> config, SymbolStreams antennas,
            double mixer_frequency);
    // Not inline: the bindings are compiled at -O1, where it would loop over every array entry.
    ~Segment();

    // A segment for widely linear equalization. It has twice as many antennas: the real and the
    // imaginary part of each, after the carrier has been removed. `carrier_phases` holds one phase
    // per symbol, in cycles.
    std::shared_ptr<Segment> widely_linear(const float* carrier_phases) const;

    const SegmentConfig& config() const { return *config_; }
    size_t length() const { return antennas_.length - 2 * config_->margin; }  // in symbols
    // The samples per symbol: 1 or 2.
    size_t sampling_phases() const { return antennas_.sampling_phases; }
    size_t branches() const { return branch_priors_.size(); }
    size_t beam_streams() const { return sampling_phases() * branches(); }

    // The fraction of an equalizer's energy that is expected in each sampling phase of a branch.
    float branch_prior(size_t branch) const { return branch_priors_[branch]; }

    // Symbol n of a stream is samples()[tap + n].
    Tap beam_tap(size_t stream) const;
    std::vector<Tap> beam_taps(const std::vector<int>& lags) const;  // by stream, then by lag
    Tap dc_tap() const { return beam_tap(beam_streams()); }
    Tap decision_tap(size_t user) const { return beam_tap(beam_streams() + 2 + user); }

    const UnfilledVector& samples() const { return streams_; }
    Streams beams() const { return {streams_.data(), beam_streams(), antennas_.length}; }
    Complex* decisions(size_t user) { return streams_.data() + decision_tap(user); }

    // The carrier offset at which a least-squares filter on the beams, at these lags, reproduces
    // most of the known symbols. Those start at symbol `lead`. The result is interpolated between
    // the evenly spaced `offsets`. The diagonal loading is `loading` times the number of weights.
    double best_offset(const std::vector<int>& lags, size_t lead, const Template& known,
                       const std::vector<double>& offsets, float loading) const;

private:
    // Sets `branch_priors_`, and returns the beams' weights, with the strongest beam first.
    std::vector<Complex> choose_beams();

    std::shared_ptr<const SegmentConfig> config_;
    SymbolStreams antennas_;
    double mixer_frequency_;
    std::vector<float> branch_priors_;
    UnfilledVector streams_;
};

}  // namespace gr::jpdf::burst
