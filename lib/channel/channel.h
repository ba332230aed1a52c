// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/delay_line.h"
#include "channel/noise.h"
#include "channel/taps.h"

#include <memory>
#include <vector>

namespace gr::jpdf {

// samples[antenna] = sum(taps[user, path, antenna] * carrier[user] * waveform[user, path]) + noise
class Channel {
public:
    // The taps' time at a row is `time + rate * (row - this->row)`.
    struct Clock {
        int64_t row;
        double time;
        double rate;
    };

    // `carrier_offsets` has one value per user, in cycles a row.
    Channel(DelayLine line, std::shared_ptr<Taps> taps, const std::vector<double>& carrier_offsets,
            const Noise::State& seed);

    size_t users() const { return line_.users(); }
    size_t antennas() const { return antennas_; }
    size_t rows_from(size_t count) const { return line_.rows_ready(count) - row_; }

    // Maps (count, users) inputs to (rows_from(count), antennas) samples.
    void process(const Complex* inputs, size_t count, Clock clock, float noise_amplitude,
                 Complex* samples);

private:
    struct Carrier {
        size_t user;
        std::complex<double> step;
        std::complex<double> phasor;
    };

    void emit_rows(Clock clock, size_t rows);  // into `mixed_`

    Noise noise_;
    DelayLine line_;
    std::shared_ptr<Taps> taps_;
    size_t antennas_;
    std::vector<Carrier> carriers_;   // of the users that have an offset
    std::vector<Complex> waveforms_;  // (rows, users, paths)
    AlignedVector mixed_;             // (rows, antennas)
    int64_t row_ = 0;
};

}  // namespace gr::jpdf
