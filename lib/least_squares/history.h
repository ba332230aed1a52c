// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/aligned.h"

#include <algorithm>
#include <vector>

namespace gr::jpdf {

// What each user's output was for the symbols from `start` to `end` of the stream, and the rows of
// their windows: finite, and without the DC offset. A position outside counts as the nearer end.
class History {
public:
    static constexpr size_t capacity = 4096;  // symbols

    History(size_t antennas, size_t window, size_t users);
    ~History();  // not inline: the bindings' -O1 would visit every entry

    int64_t start() const { return start_; }
    int64_t end() const { return end_; }
    size_t antennas() const { return antennas_; }
    size_t users() const { return users_; }
    size_t since(int64_t position) const { return end_ - std::clamp(position, start_, end_); }
    size_t rows_since(int64_t position) const { return since(position) + overlap_; }
    const std::vector<Complex>& centre() const { return centre_; }  // each antenna's DC offset

    Complex* rows(int64_t position) { return values_.data() + index(position) * antennas_; }
    // Three runs, `capacity` apart: the best estimates so far, the known symbols or NaN, and what
    // turns the filter's output into the symbol.
    Complex* outputs(size_t user, int64_t position);

    // The caller fills in the `outputs`.
    void append(const Complex* samples, size_t count);
    void forget_before(int64_t position);
    // Drops the older half if full. Returns how many symbols can be added.
    size_t make_room();

    // Removes a DC offset that the rows from a position show beyond doubt. That keeps a large one
    // out of the statistics. What the symbols' own mean adds to it is left to the fit's bias.
    bool recentre(int64_t position);

private:
    size_t index(int64_t position) const { return since(start_) - since(position); }

    size_t antennas_;
    size_t overlap_;
    size_t users_;
    UnfilledVector values_;  // the rows, then the outputs
    std::vector<Complex> centre_;
    int64_t start_ = 0;
    int64_t end_ = 0;
};

}  // namespace gr::jpdf
