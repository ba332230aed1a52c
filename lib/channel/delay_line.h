// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/aligned.h"

#include <cstdint>
#include <vector>

namespace gr::jpdf {

// Holds what each user sent, and gives the waveform that enters each path at an output row.
// Times count inputs: row n is at time n * speed / rows_per_input.
class DelayLine {
public:
    struct Settings {
        size_t users;
        std::vector<double> delays;  // (users, paths)
        double speed;
        size_t rows_per_input;
        // (phases + 1, span): row k weighs the inputs around a time k / phases past a whole one,
        // of which span / 2 are later than it. Empty if rows and delays fall on whole inputs.
        std::vector<float> pulse;
        size_t span;
    };

    explicit DelayLine(Settings settings);

    size_t users() const { return settings_.users; }
    size_t paths() const { return settings_.delays.size() / users(); }

    // How many rows, from the start of the stream, are complete after `more` further inputs.
    int64_t rows_ready(size_t more = 0) const;

    // Takes (count, users) inputs, and forgets those before `next_row`'s. NaN and Inf are silence.
    void push(const Complex* inputs, size_t count, int64_t next_row);

    // Fills (count, users, paths) for rows between `next_row` and `rows_ready`.
    void read(int64_t first_row, size_t count, Complex* waveforms) const;

    static constexpr size_t most_rows = 64;  // in one `read`

private:
    double time_of(int64_t row) const;
    int64_t newest_input(double time) const;

    Settings settings_;
    // (phases, 2, span): each row of the pulse, then its step to the next. A value stands in both
    // parts of a complex number, to weigh both parts of an input.
    AlignedVector table_;
    double least_delay_;
    double most_delay_;
    std::vector<std::vector<Complex>> inputs_;  // of each user, from input `first_` on
    int64_t first_;
    int64_t taken_ = 0;
};

}  // namespace gr::jpdf
