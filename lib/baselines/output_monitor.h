// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/synchronizer.h"

#include <optional>
#include <utility>

namespace gr::jpdf::adaptive {

// Feeds a filter's outputs, which come a symbol at a time, to the synchronizer, which takes them
// in groups.
class OutputMonitor {
public:
    explicit OutputMonitor(Alphabet alphabet) : alphabet_(std::move(alphabet)) {}

    const Alphabet& alphabet() const { return alphabet_; }
    const LockDetector& lock() const { return sync_.lock; }
    double frequency() const { return sync_.carrier.estimate().frequency; }  // radians a symbol

    // exp(-j phase) for the next symbol.
    Complex derotation() const { return derotation_; }

    // Runs the carrier at this frequency from a phase of zero. With a variance, the outputs correct
    // it from here on.
    void set_carrier(double frequency, std::optional<double> variance);

    // Takes each symbol's output at unit gain, and its known value or NaN. Only those that `adapt`
    // correct the carrier. A window that could not be used has the output zero.
    void add(Complex symbol, Complex known, bool adapts);

private:
    void start_lock(float error);
    void end_group();
    void restart_phasor();

    Alphabet alphabet_;
    Synchronizer sync_;
    bool corrects_carrier_ = false;
    bool has_decided_ = false;
    float known_count_ = 0;  // that the two means below stand for
    float known_error_ = 0;
    float known_normalized_evm_ = 0;
    Decisions group_;
    GroupFlags adapts_{};
    size_t filled_ = 0;
    Complex derotation_ = 1;
    Complex step_ = 1;
};

}  // namespace gr::jpdf::adaptive
