// SPDX-License-Identifier: GPL-3.0-or-later
// The recent past of the stream, from which the least-squares fits are made. `Tracker` appends to
// it, and each fit replaces the loop's estimates of the symbols by its own better ones.
#pragma once

#include "math/aligned.h"

#include <algorithm>
#include <cstdint>
#include <vector>

namespace gr::jpdf {

// Holds the symbols from position `start` up to `end`: the rows of their windows, finite and with
// the DC offset removed, and three series for each user. Positions count symbols from the start
// of the stream. A position outside the history counts as the nearer end.
class History {
public:
    static constexpr size_t capacity = 4096;  // symbols

    enum class Series : uint8_t {
        estimates,    // the best estimate so far of each symbol
        known,        // the known symbols, and NaN for the others
        derotations,  // exp(-j carrier phase), which turns the filter's output into the symbol
    };

    History(size_t antennas, size_t window, size_t users);
    // Not inline: the bindings are compiled at -O1, where it would loop over every array entry.
    ~History();

    int64_t start() const { return start_; }
    int64_t end() const { return end_; }
    size_t antennas() const { return antennas_; }
    size_t users() const { return users_; }
    // How many symbols, and how many rows, are held from `position` on.
    size_t since(int64_t position) const { return end_ - std::clamp(position, start_, end_); }
    size_t rows_since(int64_t position) const { return since(position) + overlap_; }
    const std::vector<Complex>& dc_offset() const { return dc_offset_; }  // one per antenna

    Complex* rows(int64_t position) { return values_.data() + index(position) * antennas_; }
    Complex* series(Series which, size_t user, int64_t position);

    // Adds the rows of `count` symbols. The caller has already written their series from `end` on.
    void append(const Complex* samples, size_t count);
    // Replaces the newest `count` values of a series, wherever `replace` is true. If `replace` is
    // null, all of them are replaced.
    void revise(Series which, size_t user, const Complex* values, const bool* replace,
                size_t count);
    void forget_before(int64_t position);
    // Drops the older half if the history is full. Returns how many symbols can be added.
    size_t make_room();

    // If the rows from `position` on show a DC offset beyond doubt, subtracts it from all rows,
    // past and future, and returns true. That keeps a large offset out of the covariance. The
    // symbols' own mean leaves a small error in the estimate, which the fit's bias cancels.
    bool remove_dc_offset(int64_t position);

private:
    static constexpr size_t series_per_user = 3;

    size_t index(int64_t position) const { return since(start_) - since(position); }

    size_t antennas_;
    size_t overlap_;  // the rows that successive windows share
    size_t users_;
    UnfilledVector values_;  // the rows, and then each user's series, `capacity` apart
    std::vector<Complex> dc_offset_;
    int64_t start_ = 0;
    int64_t end_ = 0;
};

}  // namespace gr::jpdf
