// SPDX-License-Identifier: GPL-3.0-or-later
#include "least_squares/tracker.h"

#include "dsp/levels.h"

#include <stdexcept>
#include <utility>

#include "math/flush_denormals.h"
#include "math/matrix_ops.h"

namespace gr::jpdf {
namespace {

constexpr float clean_energy = 1e22F;  // a group with a sample that copy_clean drops has more
constexpr float level_groups = 8;      // that the usual energy is a mean of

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
    stash_.resize((group_size + window - 1) * antennas);
    group_.resize(stash_.size());
}

size_t Tracker::run(const Complex* rows, size_t count, bool adapt, bool keep,
                    const std::vector<Ports>& ports) {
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
        // Nearly every group is whole and clean. The others go by way of the stash.
        if (!(input.energy < clean_energy)) {
            copy_clean(first, &stash_[filled_ * antennas_], (taken + window_ - 1) * antennas_);
            input.energy = take_group(stash_.data());
        }
        take_known(ports, done, taken, adapt);
        for (size_t user = 0; user < loops_.size(); ++user) {
            const Decisions& group = loops_[user].detect(input);
            const Ports& to = ports[user];
            emit_group(alphabet_, group, filled_, taken, to.symbols + done, to.indices + done);
            for (size_t i = 0; to.derotations != nullptr && i < taken; ++i) {
                to.derotations[done + i] = group.derotations[filled_ + i];
            }
        }
        if (keep) record(ports, done, taken);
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

bool Tracker::recentre(int64_t position) {
    if (!history_.recentre(position)) return false;
    centre_.resize(group_.size());
    for (size_t i = 0; i < centre_.size(); ++i) centre_[i] = history_.centre()[i % antennas_];
    return true;
}

// Returns the mean energy of a window.
float Tracker::take_group(const Complex* rows) {
    const auto share = static_cast<float>(window_) / static_cast<float>(group_size + window_ - 1);
    const Complex* centre = centre_.empty() ? nullptr : centre_.data();
    return share * copy_centred(rows, centre, group_.data(), group_.size());
}

void Tracker::take_known(const std::vector<Ports>& ports, size_t at, size_t count, bool adapt) {
    for (size_t user = 0; user < loops_.size(); ++user) {
        KnownSymbols& group = known_[user];
        const Complex* known = ports[user].known;
        group.is_plain = (filled_ == 0 || group.is_plain) && adapt && known == nullptr;
        if (group.is_plain && count == group_size) continue;
        for (size_t i = 0; i < count; ++i) {
            group.symbols[filled_ + i] = known != nullptr ? known[at + i] : Complex(NAN, 0);
            group.adapt[filled_ + i] = adapt;
        }
    }
}

void Tracker::record(const std::vector<Ports>& ports, size_t at, size_t count) {
    for (size_t user = 0; user < loops_.size(); ++user) {
        const Ports& from = ports[user];
        Complex* to = history_.outputs(user, history_.end()) + at;
        for (size_t i = 0; i < count; ++i) {
            to[i] = from.symbols[at + i];
            to[History::capacity + i] = from.known != nullptr ? from.known[at + i] : NAN;
            to[2 * History::capacity + i] = loops_[user].group().derotations[filled_ + i];
        }
    }
}

void Tracker::update(GroupInput input) {
    // A loud group is passed over as an impulse, unless it ends loud or follows another.
    const bool is_loud = usual_energy_ > 0 && input.energy > impulse_power * usual_energy_;
    const auto is_loud_row = [this](size_t age) {
        const float energy = adaptive::energy(&group_[group_.size() - age * antennas_], antennas_);
        return energy * static_cast<float>(window_) > impulse_power * usual_energy_;
    };
    const bool is_impulse =
        is_loud && !was_loud_ && !(is_loud_row(1) && is_loud_row(group_size / 4));
    input.is_loud = is_loud;
    was_loud_ = is_loud;
    if (!is_impulse && input.energy > 0) {
        const float most = impulse_power * impulse_power * usual_energy_;
        const float rise = std::min(input.energy, most) - usual_energy_;
        usual_energy_ = most > 0 ? usual_energy_ + rise / level_groups : input.energy;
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
