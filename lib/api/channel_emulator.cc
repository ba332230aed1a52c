// SPDX-License-Identifier: GPL-3.0-or-later
// The installed channel emulator. It draws the rays of Clarke's model, as
// python/jpdf/channel/fading.py does, and leaves the samples to channel/channel.h.
#include <gnuradio/jpdf/channel_emulator.h>

#include "api/checks.h"
#include "channel/channel.h"

#include <random>
#include <utility>

namespace gr::jpdf {
namespace {

// The limits are those of Python's `jpdf.Channel`.
constexpr size_t max_users = 64;
constexpr size_t max_paths = 64;
constexpr size_t max_links = size_t{1} << 17;
constexpr double max_decibels = 200;
constexpr size_t rays_per_link = 32;  // enough for their sum to be nearly Gaussian

// Uniform in [0, 1). The standard distributions give different values in different C++ libraries.
double draw_uniform(std::mt19937_64& random) {
    return static_cast<double>(random() >> 11) * 0x1p-53;
}

// Each path's share of the total power.
std::vector<double> power_shares(const std::vector<double>& powers_db) {
    api::checked_count("the length of path_powers_db", powers_db.size(), max_paths);
    std::vector<double> shares;
    shares.reserve(powers_db.size());
    double total = 0;
    for (const double decibels : powers_db) {
        api::require(std::abs(decibels) <= max_decibels, "path_powers_db must be from -200 to 200");
        total += shares.emplace_back(std::pow(10.0, decibels / 10));
    }
    for (double& share : shares) share /= total;
    return shares;
}

// Each link's rays have random phases. Their bearings from the direction of travel are evenly
// spaced over half a turn, with a random shift per link and a little jitter per ray.
std::shared_ptr<ChannelTaps> draw_rayleigh_taps(size_t users, size_t antennas,
                                                const std::vector<double>& shares,
                                                std::mt19937_64& random) {
    const size_t links =
        api::checked_count("users * antennas * paths", users * shares.size() * antennas, max_links);
    std::vector<float> amplitudes(rays_per_link * links);
    std::vector<float> phases(amplitudes.size());
    std::vector<float> shifts(amplitudes.size());
    for (size_t link = 0; link < links; ++link) {
        const double share = shares[link / antennas % shares.size()];
        const double amplitude = std::sqrt(share / static_cast<double>(antennas * rays_per_link));
        const double link_shift = draw_uniform(random);
        for (size_t ray = 0; ray < rays_per_link; ++ray) {
            const double jitter = (draw_uniform(random) - 0.5) / 4;
            const double bearing =
                M_PI * (static_cast<double>(ray) + link_shift + jitter) / rays_per_link;
            const size_t index = ray * links + link;
            amplitudes[index] = static_cast<float>(amplitude);
            phases[index] = static_cast<float>(draw_uniform(random));
            shifts[index] = static_cast<float>(std::cos(bearing));
        }
    }
    return std::make_shared<FadingTaps>(rays_per_link, links, amplitudes.data(), phases.data(),
                                        shifts.data());
}

// Path k of every user is delayed by k symbols. Whole delays need no pulse.
DelayLine symbol_spaced_delays(size_t users, size_t paths) {
    std::vector<double> delays(users * paths);
    for (size_t i = 0; i < delays.size(); ++i) delays[i] = static_cast<double>(i % paths);
    return DelayLine({users, std::move(delays), 1, 1, {}, 1});
}

}  // namespace

struct ChannelEmulator::Implementation {
    MultipathChannel channel;
    std::shared_ptr<ChannelTaps> taps;  // the channel's own
    double tap_rate;                    // the taps' grid points per row
    float noise_amplitude;
    size_t next_row;
};

ChannelEmulator::ChannelEmulator(size_t users, size_t antennas,
                                 const ChannelEmulatorOptions& options) {
    api::checked_count("users", users, max_users);
    api::checked_count("antennas", antennas, api::max_antennas);
    api::require(options.snr_db >= -max_decibels, "snr_db must be -200 or more");
    api::require(options.doppler >= 0 && options.doppler <= 0.5, "doppler must be from 0 to 0.5");
    const std::vector<double> shares = power_shares(options.path_powers_db);

    std::mt19937_64 random(options.seed);
    GaussianNoise::State noise_seed;
    for (uint32_t& word : noise_seed) word = static_cast<uint32_t>(random());
    const auto taps = draw_rayleigh_taps(users, antennas, shares, random);
    const std::vector<double> no_carrier_offsets(users);
    implementation_ = std::make_unique<Implementation>(
        Implementation{MultipathChannel(symbol_spaced_delays(users, shares.size()), taps,
                                        no_carrier_offsets, noise_seed),
                       taps, options.doppler * FadingTaps::points_per_cycle,
                       static_cast<float>(std::pow(10.0, -options.snr_db / 20)), 0});
}

ChannelEmulator::ChannelEmulator(ChannelEmulator&& other) noexcept = default;
ChannelEmulator& ChannelEmulator::operator=(ChannelEmulator&& other) noexcept = default;
ChannelEmulator::~ChannelEmulator() = default;

void ChannelEmulator::process(const Complex* symbols, size_t count, Complex* rows) {
    Implementation& self = *implementation_;
    self.channel.process(symbols, count, {0, 0, self.tap_rate}, self.noise_amplitude, rows);
    self.next_row += count;
}

std::vector<Complex> ChannelEmulator::taps() const {
    const Implementation& self = *implementation_;
    std::vector<Complex> by_path(self.taps->links());  // (users, paths, antennas)
    self.taps->evaluate(self.tap_rate * static_cast<double>(self.next_row), by_path.data());

    const size_t users = self.channel.users();
    const size_t antennas = self.channel.antennas();
    const size_t paths = by_path.size() / (users * antennas);
    std::vector<Complex> by_antenna;
    by_antenna.reserve(by_path.size());
    for (size_t user = 0; user < users; ++user) {
        for (size_t antenna = 0; antenna < antennas; ++antenna) {
            for (size_t path = 0; path < paths; ++path) {
                by_antenna.push_back(by_path[(user * paths + path) * antennas + antenna]);
            }
        }
    }
    return by_antenna;
}

float ChannelEmulator::noise_power() const {
    return implementation_->noise_amplitude * implementation_->noise_amplitude;
}

}  // namespace gr::jpdf
