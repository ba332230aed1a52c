// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/tuning.h"
#include "dsp/front_end.h"
#include "math/eigensolver.h"
#include "dsp/correlator.h"

#include <memory>

namespace gr::jpdf::burst {

// What all the segments of one kind of burst share.
struct Layout {
    Tuning tuning;
    Eigensolver eigensolver;
    size_t users;
    size_t branches;          // or 0, to keep the beams that stand above the noise
    std::vector<int> window;  // the filters' lags, or none if they are left to the paths
};

// A stretch of a burst, as the streams that its filters read.
//
// The streams are each phase of each beam, then the tone that a DC offset has become, then each
// user's remodulated decisions. A beam and its short filter are one branch of the JPDF.
class Segment {
public:
    // `antennas` has the tuning's margin on each side, and has been mixed down by `mixed_by`.
    Segment(std::shared_ptr<const Layout> layout, SymbolStreams antennas, double mixed_by);
    ~Segment();  // not inline: the bindings' -O1 would visit every entry

    // With twice as many antennas: the two parts of each, with this carrier taken off.
    std::shared_ptr<Segment> real_parts(const float* phases) const;

    const Layout& layout() const { return *layout_; }
    size_t length() const { return antennas_.length - 2 * layout_->tuning.margin; }
    size_t phases() const { return antennas_.phases; }
    size_t branches() const { return shares_.size(); }
    size_t beam_streams() const { return phases() * branches(); }

    // A branch's expected share of a filter's energy, in each phase.
    float share(size_t branch) const { return shares_[branch]; }

    // Symbol n of a stream is at its tap plus n.
    Tap beam_tap(size_t stream) const;
    std::vector<Tap> beam_taps(const std::vector<int>& lags) const;
    Tap dc_tap() const { return beam_tap(beam_streams()); }
    Tap decision_tap(size_t user) const { return beam_tap(beam_streams() + 2 + user); }

    const UnfilledVector& samples() const { return streams_; }
    Streams beams() const { return {streams_.data(), beam_streams(), antennas_.length}; }
    Complex* decisions(size_t user) { return streams_.data() + decision_tap(user); }

    // The one at which least squares on the beams at these lags best explains the turned template.
    // The `loading` is in rows for each weight.
    double best_offset(const std::vector<int>& lags, size_t lead, const Template& known,
                       const std::vector<double>& offsets, float loading) const;

private:
    std::vector<Complex> choose_beams();

    std::shared_ptr<const Layout> layout_;
    SymbolStreams antennas_;
    double mixed_by_;
    std::vector<float> shares_;
    UnfilledVector streams_;
};

}  // namespace gr::jpdf::burst
