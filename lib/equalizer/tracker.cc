#include <gnuradio/jpdf/equalizer/tracker.h>

#include <stdexcept>
#include <utility>

#include "math/flush_denormals.h"
#include "math/wide_loops.h"

namespace gr::jpdf {
namespace {

constexpr float largest_sample = 1e12F;
constexpr float clean_energy = 1e22F;  // a group with such a sample has more
constexpr float impulse_ratio = 6;     // of a group's energy to the usual

}  // namespace

JPDF_WIDE_LOOPS void copy_clean(const Complex* from, Complex* to, size_t count) {
    const auto* parts = reinterpret_cast<const float*>(from);
    auto* clean = reinterpret_cast<float*>(to);
#pragma omp simd
    for (size_t i = 0; i < 2 * count; ++i) {
        clean[i] = std::abs(parts[i]) < largest_sample ? parts[i] : 0;
    }
}

Tracker::Tracker(size_t antennas, size_t window, size_t users, std::vector<Complex> points)
    : antennas_(antennas), window_(window), alphabet_(std::move(points)) {
    constexpr size_t most = 1 << 14;
    if (std::min({antennas, window, users}) < 1 || std::max({antennas, window, users}) > most) {
        throw std::invalid_argument("antennas, window and users must be from 1 to 16384");
    }
    loops_.reserve(users);
    for (size_t user = 0; user < users; ++user) loops_.emplace_back(alphabet_, antennas * window);
    lessons_.resize(users);
    stash_.resize((group_size + window - 1) * antennas);
    group_.resize(stash_.size());
}

size_t Tracker::run(const Complex* rows, size_t count, bool adapt,
                    const std::vector<Ports>& ports) {
    [[maybe_unused]] const FlushDenormals flush{};
    wants_attention_ = false;
    size_t done = 0;
    while (done < count && !wants_attention_) {
        const size_t taken = std::min(group_size - filled_, count - done);
        const Complex* first = rows + done * antennas_;
        const bool has_ahead = count - done >= 3 * group_size;
        GroupInput input{{group_.data(), antennas_, antennas_ * window_},
                         has_ahead ? first + 2 * group_size * antennas_ : nullptr,
                         taken == group_size ? take_group(first) : NAN};
        // Nearly every group is whole and clean. The others go by way of the stash.
        if (!(input.energy < clean_energy)) {
            copy_clean(first, &stash_[filled_ * antennas_], (taken + window_ - 1) * antennas_);
            input.energy = take_group(stash_.data());
        }
        take_lessons(ports, done, taken, adapt);
        for (size_t user = 0; user < loops_.size(); ++user) {
            loops_[user].detect(input);
            emit(loops_[user], ports[user], done, taken);
        }
        done += taken;
        filled_ = (filled_ + taken) % group_size;
        if (filled_ == 0) learn(input);
    }
    return done;
}

void Tracker::start_group(size_t gap) {
    for (UserLoop& loop : loops_) loop.carrier.advance(static_cast<double>(filled_ + gap));
    filled_ = 0;
}

void Tracker::set_centre(const std::vector<Complex>& centre) {
    if (centre.size() != antennas_) throw std::invalid_argument("centre has the wrong size");
    centre_.resize(group_.size());
    for (size_t i = 0; i < centre_.size(); ++i) centre_[i] = centre[i % antennas_];
}

// Returns the mean energy of a window.
float Tracker::take_group(const Complex* rows) {
    const auto share = static_cast<float>(window_) / static_cast<float>(group_size + window_ - 1);
    const Complex* centre = centre_.empty() ? nullptr : centre_.data();
    return share * copy_centred(rows, centre, group_.data(), group_.size());
}

void Tracker::take_lessons(const std::vector<Ports>& ports, size_t at, size_t count, bool adapt) {
    for (size_t user = 0; user < loops_.size(); ++user) {
        Lesson& lesson = lessons_[user];
        const Complex* known = ports[user].known;
        lesson.plain = (filled_ == 0 || lesson.plain) && adapt && known == nullptr;
        if (lesson.plain && count == group_size) continue;
        for (size_t i = 0; i < count; ++i) {
            lesson.known[filled_ + i] = known != nullptr ? known[at + i] : Complex(NAN, 0);
            lesson.adapt[filled_ + i] = adapt;
        }
    }
}

JPDF_WIDE_LOOPS void Tracker::emit(const UserLoop& loop, const Ports& ports, size_t at,
                                   size_t count) const {
    // The imaginary part of a real constellation's output holds only what was not suppressed.
    const float imag = alphabet_.is_real() ? 0 : 1;
    auto* parts = reinterpret_cast<float*>(ports.symbols + at);
    int32_t* indices = ports.indices + at;
    const size_t from = filled_;
#pragma omp simd
    for (size_t i = 0; i < count; ++i) {
        parts[2 * i] = loop.symbols.real[from + i];
        parts[2 * i + 1] = imag * loop.symbols.imag[from + i];
        indices[i] = loop.indices[from + i];
    }
    for (size_t i = 0; ports.derotations != nullptr && i < count; ++i) {
        ports.derotations[at + i] = loop.derotations[filled_ + i];
    }
}

void Tracker::learn(const GroupInput& input) {
    // An impulse teaches nothing. A rise that lasts soon becomes the usual level.
    const bool impulse = usual_energy_ > 0 && input.energy > impulse_ratio * usual_energy_;
    if (impulse) {
        usual_energy_ *= 4;
    } else if (input.energy > 0) {
        usual_energy_ = usual_energy_ > 0 ? (usual_energy_ + input.energy) / 2 : input.energy;
    }
    for (size_t user = 0; user < loops_.size(); ++user) {
        if (impulse) {
            loops_[user].carrier.advance(group_size);
        } else if (loops_[user].learn(input, lessons_[user])) {
            wants_attention_ = true;
        }
    }
}

}  // namespace gr::jpdf
