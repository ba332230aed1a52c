// SPDX-License-Identifier: GPL-3.0-or-later
// The carrier loop and the lock detector of a FilterRunner. A SymbolFilter gives one output at a
// time, and the Synchronizer takes groups of symbols, so this class collects the outputs into
// groups.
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
    double frequency() const { return sync_.carrier.estimate().frequency; }  // rad/symbol

    // exp(-j phase) for the next symbol.
    Complex derotation() const { return derotation_; }

    // Runs the carrier at `frequency`, in radians per symbol, from a phase of zero. If that
    // frequency's `variance` is given, the loop corrects the carrier from here on. Otherwise it
    // runs freely.
    void set_carrier(double frequency, std::optional<double> variance);

    // Takes one output at unit gain, and the known symbol or NaN. Only outputs for which `adapts`
    // is true correct the carrier. The output of a window that could not be used is zero.
    void add(Complex symbol, Complex known, bool adapts);

private:
    void restart_lock_detector(float error);
    void end_group();
    void restart_phasor();

    Alphabet alphabet_;
    Synchronizer sync_;
    bool corrects_carrier_ = false;
    bool is_past_training_ = false;  // an unknown symbol has followed a known one
    float training_memory_ = 0;      // of the next two means, in symbols
    float training_mse_ = 0;
    float training_normalized_evm_ = 0;
    GroupDecisions group_;
    GroupFlags adapts_{};
    size_t filled_ = 0;  // symbols in `group_` so far
    Complex derotation_ = 1;
    Complex derotation_step_ = 1;  // exp(-j frequency)
};

}  // namespace gr::jpdf::adaptive
