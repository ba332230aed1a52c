// SPDX-License-Identifier: GPL-3.0-or-later
// The arithmetic of the channel emulator. For each output row,
//   samples[antenna] = sum over users and paths of
//                      taps[user, path, antenna] * carrier[user] * waveform[user, path] + noise
// The waveforms come from delay_line.h, the taps from taps.h, and the noise from noise.h.
#pragma once

#include "channel/delay_line.h"
#include "channel/noise.h"
#include "channel/taps.h"

#include <memory>
#include <vector>

namespace gr::jpdf {

// Carries a stream of inputs to the antennas. The samples do not depend on how the stream is split.
class MultipathChannel {
public:
    // Maps output rows to the taps' time, in grid points: row n is at `time + rate * (n - row)`. A
    // change of the Doppler shift starts a new clock where the old one had got to.
    struct TapClock {
        int64_t row;
        double time;
        double rate;
    };

    // The links of `taps` are ordered (users, paths, antennas). `carrier_offsets` has one value per
    // user, in cycles per row.
    MultipathChannel(DelayLine line, std::shared_ptr<ChannelTaps> taps,
                     const std::vector<double>& carrier_offsets, const GaussianNoise::State& seed);

    size_t users() const { return delay_line_.users(); }
    size_t antennas() const { return antennas_; }
    // How many rows the next call of `process` will write, if it is given `count` inputs.
    size_t output_rows(size_t count) const { return delay_line_.rows_ready(count) - row_; }

    // Maps (count, users) inputs to (output_rows(count), antennas) samples. `noise_amplitude` is
    // the RMS of each antenna's noise.
    void process(const Complex* inputs, size_t count, TapClock clock, float noise_amplitude,
                 Complex* samples);

private:
    struct Carrier {
        size_t user;
        std::complex<double> step;  // the rotation per row
        std::complex<double> phasor;
    };

    // Computes the next `rows` rows, without noise, into `mixed_`.
    void emit_rows(TapClock clock, size_t rows);

    GaussianNoise noise_;
    DelayLine delay_line_;
    std::shared_ptr<ChannelTaps> taps_;
    size_t antennas_;
    std::vector<Carrier> carriers_;   // of the users that have an offset
    std::vector<Complex> waveforms_;  // (rows, users, paths)
    AlignedVector mixed_;             // (rows, antennas)
    int64_t row_ = 0;                 // the next output row, counted from the start of the stream
};

}  // namespace gr::jpdf
