// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "least_squares/history.h"
#include "least_squares/user_loop.h"

#include <vector>

namespace gr::jpdf {

// Runs every user's loop over a stream of samples, a group at a time. The result does not depend
// on how the stream is split: an unfinished group is kept, and filtered again as it grows.
class Tracker {
public:
    Tracker(size_t antennas, size_t window, size_t users, Alphabet alphabet);
    Tracker(const Tracker&) = delete;  // the loops refer to the alphabet
    Tracker& operator=(const Tracker&) = delete;

    // One user's share of a run, `count` long. `known` and `derotations` may be null.
    struct Ports {
        const Complex* known;
        Complex* symbols;
        int32_t* indices;
        Complex* derotations;
    };

    // Takes `count + window - 1` rows. Returns how many symbols it did: it stops at the end of a
    // group in which a user's loop asked for attention. With `keep` they are added to the history.
    size_t run(const Complex* rows, size_t count, bool adapt, bool keep,
               const std::vector<Ports>& ports);
    bool wants_attention() const { return wants_attention_; }

    // Drops the unfinished group, so that the loops can be changed from the next symbol on.
    // `gap` symbols have gone by unseen.
    void start_group(size_t gap);

    // As the history's, and the loops go without that offset too.
    bool recentre(int64_t position);

    History& history() { return history_; }
    UserLoop& user(size_t index) { return loops_.at(index); }
    size_t users() const { return loops_.size(); }
    size_t antennas() const { return antennas_; }
    size_t window() const { return window_; }

private:
    float take_group(const Complex* rows);
    void take_known(const std::vector<Ports>& ports, size_t at, size_t count, bool adapt);
    void record(const std::vector<Ports>& ports, size_t at, size_t count);
    void update(GroupInput input);

    size_t antennas_;
    size_t window_;
    Alphabet alphabet_;
    History history_;
    std::vector<UserLoop> loops_;
    std::vector<KnownSymbols> known_;
    AlignedVector group_;   // the rows of this group, less the centre
    AlignedVector stash_;   // the rows of a group that is unfinished or unclean
    AlignedVector centre_;  // repeated for each row of a group; empty if there is none
    size_t filled_ = 0;
    float usual_energy_ = 0;
    bool was_loud_ = false;
    bool wants_attention_ = false;
};

}  // namespace gr::jpdf
