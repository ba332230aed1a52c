// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "baselines/adaptive_filters.h"
#include "baselines/output_monitor.h"

namespace gr::jpdf::adaptive {

// A run of symbols. The pointers marked optional may be null.
struct Run {
    size_t length;
    const Complex* rows;        // a window is `window` rows of antennas, oldest first
    size_t hop;                 // samples from one window to the next
    const Complex* known;       // optional; NaN is not known
    const Complex* signatures;  // optional; one a symbol
    const Complex* oracle;      // optional
    bool adapts_on_decisions;
};

// Takes a filter through a stream: it takes the carrier off, decides, picks each symbol's target,
// follows the signature and removes the bias. Windows that are silent or not finite give zero and
// change nothing, and a filter that diverges starts again.
class FilterRunner {
public:
    // The signature is followed only if `signature_evidence`, the energy of the symbols that it
    // was estimated from, is not negative. A run's samples and signatures are multiplied by
    // `input_gain`.
    FilterRunner(std::shared_ptr<Filter> filter, Alphabet alphabet, size_t antennas,
                 const std::vector<Complex>& signature, float signature_evidence, float input_gain);

    void run(const Run& run, Complex* symbols, int32_t* indices);

    OutputMonitor& monitor() { return monitor_; }
    size_t antennas() const { return antennas_; }
    size_t size() const { return filter_->size(); }
    std::map<std::string, size_t> choices() const { return filter_->choices(); }

    // A symbol is sum(weights * samples), antenna by antenna, newest sample first.
    std::vector<Complex> weights() const;

private:
    // The real gain from the targets to the filter's outputs.
    struct GainMeter {
        float gain(float output_power) const;
        void add(Complex output, Complex target);

        float count = 0;
        float correlation = 0;
        float target_power = 0;
        float power = 0;
    };

    bool load(const Complex* window);
    Complex detect(const Observation& now, Complex known, bool adapts_on_decisions);
    void follow_signature(Complex target);
    const Slicer& slicer() const { return monitor_.alphabet().slicer(); }
    float bias(Complex output) const;
    void restart();

    std::shared_ptr<Filter> filter_;
    OutputMonitor monitor_;
    size_t antennas_;
    std::vector<Complex> samples_;
    std::vector<Complex> signature_;
    float signature_evidence_;
    float input_gain_;
    GainMeter meter_;
};

}  // namespace gr::jpdf::adaptive
