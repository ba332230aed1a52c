// SPDX-License-Identifier: GPL-3.0-or-later
#include "baselines/output_monitor.h"

#include <algorithm>

namespace gr::jpdf::adaptive {
namespace {

constexpr float known_memory = 32;  // symbols: short, since the filter is still converging

}  // namespace

void OutputMonitor::set_carrier(double frequency, std::optional<double> variance) {
    sync_.carrier.set({0, frequency, 0, 0, variance.value_or(0)});
    corrects_carrier_ = variance.has_value();
    filled_ = 0;
    restart_phasor();
}

void OutputMonitor::add(Complex symbol, Complex known, bool adapts) {
    const Complex target = is_known(known) ? known : alphabet_.slicer().decide(symbol);
    const bool is_heard = symbol != Complex(0) && target != Complex(0);
    has_decided_ = has_decided_ || (!is_known(known) && known_count_ > 0);
    if (is_known(known) && is_heard && has_decided_) {
        sync_.lock.observe_known(alphabet_.bears_out(symbol, known, sync_.lock.error()));
    } else if (is_known(known) && is_heard) {
        start_lock(std::min(error_limit * error_limit * alphabet_.energy(),
                            alphabet_.squared(symbol - known)));
    }
    group_.symbols.set(filled_, symbol);
    group_.targets.set(filled_, target);
    adapts_[filled_] = adapts && is_heard ? 1 : 0;
    derotation_ *= step_;
    if (++filled_ == group_size) end_group();
}

// Until the training ends, each symbol may be its last, from which the lock detector starts.
void OutputMonitor::start_lock(float error) {
    known_count_ = std::min(known_count_ + 0.5F, known_memory);
    const float rate = 1 / std::max(known_count_, 1.F);
    known_error_ += rate * (error - known_error_);
    known_normalized_evm_ += rate * (alphabet_.normalized_evm(error) - known_normalized_evm_);
    sync_.lock =
        LockDetector(known_error_, known_normalized_evm_, known_error_ < alphabet_.energy() / 2);
}

void OutputMonitor::end_group() {
    GroupValues unused;
    const auto errors = [&](const GroupFlags& counts) {
        return measure_group(alphabet_, group_, counts, 1, 0, unused);
    };
    if (has_decided_) sync_.judge(alphabet_, errors(whole_group), true, false);
    if (corrects_carrier_ && sync_.lock.signal() == Signal::present)
        sync_.follow_phase(alphabet_, errors(adapts_));
    filled_ = 0;
    sync_.carrier.advance(group_size);
    restart_phasor();
}

void OutputMonitor::restart_phasor() {
    derotation_ = std::polar(1.F, static_cast<float>(-sync_.carrier.estimate().phase));
    step_ = std::polar(1.F, static_cast<float>(-frequency()));
}

}  // namespace gr::jpdf::adaptive
