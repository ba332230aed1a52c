// SPDX-License-Identifier: GPL-3.0-or-later
// The first stage of the channel emulator: pulse shaping, path delays and the clock offset.
//   waveform[user, path](t) = sum over i of input[user][i] * pulse(t - delay[user, path] - i)
// Times and delays are in input periods. Output row n is at t = n * clock_ratio / rows_per_input.
#pragma once

#include "math/aligned.h"

#include <cstdint>
#include <vector>

namespace gr::jpdf {

struct DelayLineSettings {
    size_t users;
    std::vector<double> delays;  // (users, paths)
    double clock_ratio;          // the senders' clock rate over the receiver's
    size_t rows_per_input;
    // A polyphase table, (phases + 1, span). Entry k holds the weights of the inputs around a time
    // that is k / phases past a whole input, oldest first; span / 2 of them are later than that
    // time. It is empty if every row and every delay falls on a whole input.
    std::vector<float> pulse;
    size_t span;  // the pulse's length in inputs, or 1 without a pulse
};

// Holds each user's recent inputs, and gives the waveform that enters each path at an output row.
class DelayLine {
public:
    explicit DelayLine(DelayLineSettings settings);

    size_t users() const { return settings_.users; }
    size_t paths() const { return settings_.delays.size() / users(); }

    // How many rows, from the start of the stream, are complete after `more` further inputs.
    int64_t rows_ready(size_t more = 0) const;

    // Appends (count, users) inputs, and drops those that no row from `next_row` on needs. NaN and
    // Inf become silence.
    void push(const Complex* inputs, size_t count, int64_t next_row);

    // Fills (count, users, paths) waveforms. The rows must lie between the last `next_row` and
    // `rows_ready()`, and `count` must be at most `max_rows_per_read`.
    void read(int64_t first_row, size_t count, Complex* waveforms) const;

    static constexpr size_t max_rows_per_read = 64;

private:
    double time_of(int64_t row) const;
    // The index of the last input that the pulse covers at this time.
    int64_t newest_input(double time) const;

    DelayLineSettings settings_;
    // (phases, 2, span): each phase of the pulse, then its difference from the next phase. Each
    // value is stored in both parts of a complex number, so that it multiplies both parts of an
    // input.
    AlignedVector pulse_table_;
    double min_delay_;
    double max_delay_;
    std::vector<std::vector<Complex>> inputs_;  // of each user, from `first_held_` on
    int64_t first_held_;       // negative at first: silence comes before the stream
    int64_t input_count_ = 0;  // per user, since the start of the stream
};

}  // namespace gr::jpdf
