#pragma once

#include <gnuradio/jpdf/math/alphabet.h>
#include <gnuradio/jpdf/sync/carrier_loop.h>
#include <gnuradio/jpdf/sync/lock_detector.h>

#include <optional>
#include <utility>

namespace gr::jpdf::adaptive {

// Feeds a filter's outputs, which come a symbol at a time, to the default receiver's carrier loop
// and lock detector, which take them in groups.
class OutputMonitor {
public:
    explicit OutputMonitor(Alphabet alphabet) : alphabet_(std::move(alphabet)) {}

    const Alphabet& alphabet() const { return alphabet_; }
    const LockDetector& lock() const { return lock_; }
    double frequency() const { return carrier_.estimate().frequency; }  // radians a symbol

    // exp(-j phase) for the next symbol.
    Complex derotation() const { return derotation_; }

    // Runs the carrier at this frequency from a phase of zero. With a variance, the outputs correct
    // it from here on.
    void set_carrier(double frequency, std::optional<double> variance);

    // Takes each symbol's output at unit gain, and its known value or NaN. Only those that `adapt`
    // correct the carrier. A window that could not be used has the output zero.
    void add(Complex symbol, Complex known, bool adapts);

private:
    struct Sums {
        float error = 0;  // squared, on the axes that the constellation uses
        float misfit = 0;
        float output_energy = 0;
        float target_energy = 0;
        float across = 0;  // Im(symbol conj(target)), and |target|^2, of those that adapt
        float stiffness = 0;
        float across_energy = 0;  // of the errors across the targets
        float adapting = 0;
        size_t count = 0;
    };

    void start_lock(float error);
    void end_group();
    void restart_phasor();

    Alphabet alphabet_;
    CarrierLoop carrier_;
    LockDetector lock_;
    bool corrects_carrier_ = false;
    bool has_decided_ = false;
    float known_count_ = 0;  // that the two means below stand for
    float known_error_ = 0;
    float known_misfit_ = 0;
    Sums group_;
    Complex derotation_ = 1;
    Complex step_ = 1;
};

}  // namespace gr::jpdf::adaptive
