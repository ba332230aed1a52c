// SPDX-License-Identifier: GPL-3.0-or-later
// The hot path of the default receiver: runs every user's `UserLoop` over the stream, and records
// the `History`. Python's state machine calls `run`, and makes its fits between the calls.
#pragma once

#include "least_squares/history.h"
#include "least_squares/user_loop.h"

#include <vector>

namespace gr::jpdf {

// Works on one group of symbols at a time. The result does not depend on how the stream is split:
// an unfinished group is kept, and is filtered again as it grows.
class Tracker {
public:
    Tracker(size_t antennas, size_t window, size_t users, Alphabet alphabet);
    Tracker(const Tracker&) = delete;  // the loops refer to the alphabet
    Tracker& operator=(const Tracker&) = delete;

    // One user's input and outputs for a run, each `count` long.
    struct UserBuffers {
        const Complex* known;  // NaN where a symbol is not known; null if none is
        Complex* symbols;
        int32_t* indices;
        Complex* derotations;  // exp(-j carrier phase); null if not wanted
    };

    // Takes `count + window - 1` rows, and returns how many symbols it has made. It stops early
    // at the end of a group in which a loop asked for attention, or when the history is full.
    // Without `adapt`, only known symbols adapt the loops. With `keep`, the symbols are added to
    // the history.
    size_t run(const Complex* rows, size_t count, bool adapt, bool keep,
               const std::vector<UserBuffers>& buffers);
    bool wants_attention() const { return wants_attention_; }

    // Drops the unfinished group, so that the loops can be changed from the next symbol on.
    // The carriers advance over it, and over `gap` further symbols that were never given to `run`.
    void start_group(size_t gap);

    // As `History::remove_dc_offset`. The offset is then subtracted from the loops' input too.
    bool remove_dc_offset(int64_t position);

    History& history() { return history_; }
    UserLoop& user(size_t index) { return loops_.at(index); }
    size_t users() const { return loops_.size(); }
    size_t antennas() const { return antennas_; }
    size_t window() const { return window_; }

private:
    float take_group(const Complex* rows);
    void take_known(const std::vector<UserBuffers>& buffers, size_t at, size_t count, bool adapt);
    void record(const std::vector<UserBuffers>& buffers, size_t at, size_t count);
    void update(GroupInput input);

    size_t antennas_;
    size_t window_;
    Alphabet alphabet_;
    History history_;
    std::vector<UserLoop> loops_;
    std::vector<KnownSymbols> known_;  // of the current group, for each user
    AlignedVector group_;              // the current group's rows, less the DC offset
    AlignedVector staged_rows_;        // the cleaned rows of an unfinished or corrupt group
    AlignedVector dc_offset_;          // repeated for each row of a group; empty if there is none
    size_t filled_ = 0;                // the symbols so far in the current group
    float average_energy_ = 0;         // of a window, over recent groups without an impulse
    bool was_loud_ = false;            // the previous group was far above that average
    bool wants_attention_ = false;
};

}  // namespace gr::jpdf
