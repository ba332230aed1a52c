// SPDX-License-Identifier: GPL-3.0-or-later
// Cuts the stream into groups, guards the loops against corrupt samples and impulses, and runs
// them.
#include "least_squares/tracker.h"

#include "dsp/levels.h"

#include <stdexcept>
#include <utility>

#include "math/flush_denormals.h"
#include "math/matrix_ops.h"

namespace gr::jpdf {
namespace {

// The limit on a group's mean window energy. If a group holds a sample that `copy_clean` would
// zero, its energy is above this limit or is NaN.
constexpr float max_clean_energy = 1e22F;
// The time constant, in groups, of the average energy against which impulses are judged.
constexpr float energy_averaging_groups = 8;

size_t checked(size_t count) {
    if (count >= 1 && count <= 1 << 14) return count;
    throw std::invalid_argument("antennas, window and users must be from 1 to 16384");
}

}  // namespace

Tracker::Tracker(size_t antennas, size_t window, size_t users, Alphabet alphabet)
    : antennas_(checked(antennas)),
      window_(checked(window)),
      alphabet_(std::move(alphabet)),
      history_(antennas, window, checked(users)) {
    loops_.reserve(users);
    for (size_t user = 0; user < users; ++user) loops_.emplace_back(alphabet_, antennas * window);
    known_.resize(users);
    staged_rows_.resize((group_size + window - 1) * antennas);
    group_.resize(staged_rows_.size());
}

size_t Tracker::run(const Complex* rows, size_t count, bool adapt, bool keep,
                    const std::vector<UserBuffers>& buffers) {
    if (keep) count = std::min(count, history_.make_room());
    [[maybe_unused]] const FlushDenormals flush{};
    wants_attention_ = false;
    size_t done = 0;
    while (done < count && !wants_attention_) {
        const size_t taken = std::min(group_size - filled_, count - done);
        const Complex* first = rows + done * antennas_;
        const bool has_ahead = count - done >= 3 * group_size;
        GroupInput input{{group_.data(), antennas_, antennas_ * window_},
                         has_ahead ? first + 2 * group_size * antennas_ : nullptr,
                         taken == group_size ? take_group(first) : NAN,
                         false};
        // Nearly every group is whole and finite. The others are cleaned and staged first.
        if (!(input.energy < max_clean_energy)) {
            copy_clean(first, &staged_rows_[filled_ * antennas_],
                       (taken + window_ - 1) * antennas_);
            input.energy = take_group(staged_rows_.data());
        }
        take_known(buffers, done, taken, adapt);
        for (size_t user = 0; user < loops_.size(); ++user) {
            const GroupDecisions& group = loops_[user].detect(input);
            const UserBuffers& to = buffers[user];
            emit_group(alphabet_, group, filled_, taken, to.symbols + done, to.indices + done);
            for (size_t i = 0; to.derotations != nullptr && i < taken; ++i) {
                to.derotations[done + i] = group.derotations[filled_ + i];
            }
        }
        if (keep) record(buffers, done, taken);
        done += taken;
        filled_ = (filled_ + taken) % group_size;
        if (filled_ == 0) update(input);
    }
    if (keep) history_.append(rows, done);
    return done;
}

void Tracker::start_group(size_t gap) {
    for (UserLoop& loop : loops_) loop.skip(filled_ + gap);
    filled_ = 0;
}

bool Tracker::remove_dc_offset(int64_t position) {
    if (!history_.remove_dc_offset(position)) return false;
    dc_offset_.resize(group_.size());
    for (size_t i = 0; i < dc_offset_.size(); ++i)
        dc_offset_[i] = history_.dc_offset()[i % antennas_];
    for (UserLoop& loop : loops_) loop.expect_residual_dc();
    return true;
}

// Copies a group's rows, less the DC offset. Returns the mean energy of a window.
float Tracker::take_group(const Complex* rows) {
    const auto share = static_cast<float>(window_) / static_cast<float>(group_size + window_ - 1);
    const Complex* dc_offset = dc_offset_.empty() ? nullptr : dc_offset_.data();
    return share * copy_centred(rows, dc_offset, group_.data(), group_.size());
}

void Tracker::take_known(const std::vector<UserBuffers>& buffers, size_t at, size_t count,
                         bool adapt) {
    for (size_t user = 0; user < loops_.size(); ++user) {
        KnownSymbols& group = known_[user];
        const Complex* known = buffers[user].known;
        group.is_all_decisions =
            (filled_ == 0 || group.is_all_decisions) && adapt && known == nullptr;
        if (group.is_all_decisions && count == group_size) continue;
        for (size_t i = 0; i < count; ++i) {
            group.symbols[filled_ + i] = known != nullptr ? known[at + i] : Complex(NAN, 0);
            group.adapt[filled_ + i] = adapt;
        }
    }
}

// Writes each user's series just beyond the history's end. `run` then appends the rows.
void Tracker::record(const std::vector<UserBuffers>& buffers, size_t at, size_t count) {
    for (size_t user = 0; user < loops_.size(); ++user) {
        const UserBuffers& from = buffers[user];
        const auto tail = [&](History::Series which) {
            return history_.series(which, user, history_.end()) + at;
        };
        Complex* estimates = tail(History::Series::estimates);
        Complex* known = tail(History::Series::known);
        Complex* derotations = tail(History::Series::derotations);
        for (size_t i = 0; i < count; ++i) {
            estimates[i] = from.symbols[at + i];
            known[i] = from.known != nullptr ? from.known[at + i] : NAN;
            derotations[i] = loops_[user].group().derotations[filled_ + i];
        }
    }
}

// Adapts every loop on a finished group.
void Tracker::update(GroupInput input) {
    // A group far above the average energy is skipped as an impulse. If it is still loud at its
    // end, or follows another loud group, the level has changed for good, and the loops see it.
    const bool is_loud =
        average_energy_ > 0 && input.energy > impulse_power_ratio * average_energy_;
    const auto is_loud_row = [this](size_t age) {
        const float energy = adaptive::energy(&group_[group_.size() - age * antennas_], antennas_);
        return energy * static_cast<float>(window_) > impulse_power_ratio * average_energy_;
    };
    const bool is_impulse =
        is_loud && !was_loud_ && !(is_loud_row(1) && is_loud_row(group_size / 4));
    input.is_loud = is_loud;
    was_loud_ = is_loud;
    if (!is_impulse && input.energy > 0) {
        const float most = impulse_power_ratio * impulse_power_ratio * average_energy_;
        const float rise = std::min(input.energy, most) - average_energy_;
        average_energy_ =
            most > 0 ? average_energy_ + rise / energy_averaging_groups : input.energy;
    }
    for (size_t user = 0; user < loops_.size(); ++user) {
        if (is_impulse) {
            loops_[user].skip(group_size);
        } else if (loops_[user].update(input, known_[user])) {
            wants_attention_ = true;
        }
    }
}

}  // namespace gr::jpdf
