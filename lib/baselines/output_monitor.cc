// SPDX-License-Identifier: GPL-3.0-or-later
// Collects a filter's outputs into groups, for the carrier loop and the lock detector.
#include "baselines/output_monitor.h"

#include <algorithm>

namespace gr::jpdf::adaptive {
namespace {

// The longest memory, in symbols, of the error during the training. It is short because the filter
// is still converging.
constexpr float max_training_memory = 32;

}  // namespace

void OutputMonitor::set_carrier(double frequency, std::optional<double> variance) {
    sync_.carrier.set({0, frequency, 0, 0, variance.value_or(0)});
    corrects_carrier_ = variance.has_value();
    filled_ = 0;
    restart_phasor();
}

void OutputMonitor::add(Complex symbol, Complex known, bool adapts) {
    const Complex target = is_known(known) ? known : alphabet_.slicer().decide(symbol);
    const bool has_signal = symbol != Complex(0) && target != Complex(0);
    is_past_training_ = is_past_training_ || (!is_known(known) && training_memory_ > 0);
    if (is_known(known) && has_signal && is_past_training_) {
        sync_.lock.observe_known(alphabet_.agrees_with_known(symbol, known, sync_.lock.error()));
    } else if (is_known(known) && has_signal) {
        restart_lock_detector(std::min(error_limit * error_limit * alphabet_.energy(),
                                       alphabet_.squared(symbol - known)));
    }
    group_.symbols.set(filled_, symbol);
    group_.targets.set(filled_, target);
    adapts_[filled_] = adapts && has_signal ? 1 : 0;
    derotation_ *= derotation_step_;
    if (++filled_ == group_size) end_group();
}

// The lock detector starts from the error at the end of the training. Any known symbol may turn out
// to be the last one, so the detector is restarted at each. `error` is a squared error.
void OutputMonitor::restart_lock_detector(float error) {
    training_memory_ = std::min(training_memory_ + 0.5F, max_training_memory);
    const float rate = 1 / std::max(training_memory_, 1.F);
    training_mse_ += rate * (error - training_mse_);
    training_normalized_evm_ += rate * (alphabet_.normalized_evm(error) - training_normalized_evm_);
    sync_.lock = LockDetector(training_mse_, training_normalized_evm_,
                              training_mse_ < alphabet_.energy() / 2);
}

void OutputMonitor::end_group() {
    GroupValues unused;
    const auto errors = [&](const GroupFlags& counts) {
        return measure_group(alphabet_, group_, counts, 1, 0, unused);
    };
    if (is_past_training_) sync_.update_lock(alphabet_, errors(whole_group), true, false);
    if (corrects_carrier_ && sync_.lock.signal() == Signal::present)
        sync_.update_carrier(alphabet_, errors(adapts_));
    filled_ = 0;
    sync_.carrier.advance(group_size);
    restart_phasor();
}

void OutputMonitor::restart_phasor() {
    derotation_ = std::polar(1.F, static_cast<float>(-sync_.carrier.estimate().phase));
    derotation_step_ = std::polar(1.F, static_cast<float>(-frequency()));
}

}  // namespace gr::jpdf::adaptive
