#include <gnuradio/jpdf/baselines/output_monitor.h>

#include <algorithm>

namespace gr::jpdf::adaptive {
namespace {

constexpr float known_memory = 32;   // symbols: short, since the filter is still converging
constexpr float largest_error = 16;  // times the constellation's energy; more is an impulse

}  // namespace

void OutputMonitor::set_carrier(double frequency, std::optional<double> variance) {
    carrier_.set({0, frequency, 0, 0, variance.value_or(0)});
    corrects_carrier_ = variance.has_value();
    group_ = {};
    restart_phasor();
}

void OutputMonitor::add(Complex symbol, Complex known, bool adapts) {
    const Complex target = is_known(known) ? known : alphabet_.slicer().decide(symbol);
    const Complex miss = symbol - target;
    const float most = largest_error * alphabet_.energy();
    const float error =
        std::min(most, alphabet_.is_real() ? std::norm(miss.real()) : std::norm(miss));
    const bool is_heard = symbol != Complex(0);
    has_decided_ = has_decided_ || (!is_known(known) && known_count_ > 0);
    if (is_known(known) && is_heard && target != Complex(0)) {
        if (has_decided_) {
            lock_.observe_known(alphabet_.bears_out(symbol, known, lock_.error()));
        } else {
            start_lock(error);
        }
    }
    group_.error += error;
    group_.misfit += alphabet_.misfit(error);
    group_.output_energy += std::min(most, std::norm(symbol));
    group_.target_energy += std::norm(target);
    if (adapts && is_heard && std::norm(miss) < most && target != Complex(0)) {
        const float across = (symbol * std::conj(target)).imag();
        group_.across += across;
        group_.across_energy += across * across / std::norm(target);
        group_.stiffness += std::norm(target);
        ++group_.adapting;
    }
    derotation_ *= step_;
    if (++group_.count == group_size) end_group();
}

// Until the training ends, each symbol may be its last, from which the lock detector starts.
void OutputMonitor::start_lock(float error) {
    known_count_ = std::min(known_count_ + 0.5F, known_memory);
    const float rate = 1 / std::max(known_count_, 1.F);
    known_error_ += rate * (error - known_error_);
    known_misfit_ += rate * (alphabet_.misfit(error) - known_misfit_);
    lock_ = LockDetector(known_error_, known_misfit_, known_error_ < alphabet_.energy() / 2);
}

void OutputMonitor::end_group() {
    const Sums sums = std::exchange(group_, {});
    if (has_decided_) {
        const float level = sums.target_energy > 0 ? sums.output_energy / sums.target_energy : 1;
        const float power = sums.output_energy / group_size / alphabet_.energy();
        lock_.observe({sums.error / group_size, sums.misfit / group_size, level, power, false});
    }
    if (corrects_carrier_ && sums.stiffness > 0 && lock_.signal() == Signal::present) {
        const float seen = lock_.visible_share();
        const float noise = std::max(lock_.error() / 2, sums.across_energy / sums.adapting / 2);
        const float stiffness = seen * sums.stiffness;
        carrier_.correct(std::clamp(sums.across / stiffness, -1.F, 1.F),
                         (noise + 1e-6F * alphabet_.energy()) / (seen * stiffness));
    }
    carrier_.advance(group_size);
    restart_phasor();
}

void OutputMonitor::restart_phasor() {
    derotation_ = std::polar(1.F, static_cast<float>(-carrier_.estimate().phase));
    step_ = std::polar(1.F, static_cast<float>(-frequency()));
}

}  // namespace gr::jpdf::adaptive
