// SPDX-License-Identifier: GPL-3.0-or-later
// Drives any SymbolFilter, MSER-JPDF or a baseline, through a stream of samples. For each symbol it
// removes the carrier, filters, removes the filter's gain, decides, adapts the filter on the known
// symbol or the decision, and updates the estimate of the signature.
#pragma once

#include "baselines/baseline_filters.h"
#include "baselines/output_monitor.h"

namespace gr::jpdf::adaptive {

// The inputs for consecutive symbols. The pointers marked optional may be null.
struct RunnerInput {
    size_t length;              // in symbols
    const Complex* rows;        // the first window, (window, antennas), oldest row first
    size_t window_stride;       // samples from the start of one window to that of the next
    const Complex* known;       // optional, (length): NaN where a symbol is not known
    const Complex* signatures;  // optional, (length, size): the true signature of each symbol
    const Complex* oracle;      // optional, (length): the transmitted symbols
    bool adapts_on_decisions;   // if false, only known symbols adapt the filter
};

// A window that is silent or not finite gives the output zero, and adapts nothing. A filter that
// diverges is started again from the signature.
class FilterRunner {
public:
    // `signature` starts the filter. `training_energy` is the sum of |b|^2 over the symbols that
    // the signature was estimated from; a negative value turns the tracking of the signature off.
    // The samples and signatures of every RunnerInput are multiplied by `input_gain`, but
    // `signature` is not.
    FilterRunner(std::shared_ptr<SymbolFilter> filter, Alphabet alphabet, size_t antennas,
                 const std::vector<Complex>& signature, float training_energy, float input_gain);

    // Writes `input.length` soft symbols, and the indices of their nearest constellation points.
    void run(const RunnerInput& input, Complex* symbols, int32_t* indices);

    OutputMonitor& monitor() { return monitor_; }
    size_t antennas() const { return antennas_; }
    size_t size() const { return filter_->size(); }
    std::map<std::string, size_t> choices() const { return filter_->choices(); }

    // A soft symbol is sum(weights * samples), antenna by antenna, newest sample first.
    std::vector<Complex> weights() const;

private:
    // Estimates the real gain from the targets b to the filter's outputs y: E Re(y conj(b)) / E
    // |b|^2.
    struct GainEstimator {
        float gain(float output_power) const;
        void add(Complex output, Complex target);

        float count = 0;        // the averages' current memory, less one
        float correlation = 0;  // the mean of Re(y conj(b))
        float target_power = 0;
        float mean_output_power = 0;
    };

    // Copies a window to `samples_`, scaled, derotated and reordered. Returns whether it is usable.
    bool load_window(const Complex* window);
    Complex detect(const Observation& observation, Complex known, bool adapts_on_decisions);
    void track_signature(Complex target);
    const Slicer& slicer() const { return monitor_.alphabet().slicer(); }
    // The gain that the filter's outputs must be divided by.
    float bias(Complex output) const;
    void restart();

    std::shared_ptr<SymbolFilter> filter_;
    OutputMonitor monitor_;
    size_t antennas_;
    std::vector<Complex> samples_;
    std::vector<Complex> signature_;
    float symbol_energy_;  // the sum of |b|^2 behind `signature_`, with forgetting
    float input_gain_;
    GainEstimator gain_estimator_;
};

}  // namespace gr::jpdf::adaptive
