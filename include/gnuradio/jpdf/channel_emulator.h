// SPDX-License-Identifier: GPL-3.0-or-later
// The channel emulator for C++ programs: Rayleigh multipath fading and noise, from several users
// to an antenna array, at one sample per symbol.
//
//   rows[n][antenna] = sum over users and paths of
//                      taps[n][user][antenna][path] * symbols[n - path][user] + noise
#pragma once

#include <gnuradio/jpdf/api.h>

#include <complex>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <vector>

namespace gr::jpdf {

/// The channel's statistics. Each user's taps have unit mean energy, summed over antennas and
/// paths.
struct ChannelEmulatorOptions {
    /// Each antenna's noise power is 10^(-snr_db / 10). For symbols of unit energy, this is the
    /// Es/N0 of the whole array, in dB. It must be -200 or more, and infinity turns the noise off.
    double snr_db = std::numeric_limits<double>::infinity();
    /// The maximum Doppler shift, in cycles per symbol, from 0 to 0.5. At 0 the taps are constant.
    double doppler = 0;
    /// The relative powers of 1 to 64 paths that are one symbol apart, each within +-200 dB.
    std::vector<double> path_powers_db = {0, -1, -9};
    /// Selects the fading and the noise. Python's `jpdf.Channel` draws others from the same seed.
    std::uint64_t seed = 0;
};

/// Every link (one path from one user to one antenna) fades independently, with Clarke's spectrum.
///
/// Use each object from one thread at a time. An object that has been moved from may only be
/// assigned to or destroyed.
class JPDF_API ChannelEmulator {
public:
    /// \param users     The number of transmitters, from 1 to 64.
    /// \param antennas  The number of receive antennas, from 1 to 256.
    /// \param options   The noise, the fading and the seed.
    /// \throws std::invalid_argument  If an argument is out of range, or users * antennas * paths
    ///                                exceeds 131072. The message names the argument.
    ChannelEmulator(std::size_t users, std::size_t antennas,
                    const ChannelEmulatorOptions& options = {});
    ChannelEmulator(ChannelEmulator&& other) noexcept;
    ChannelEmulator& operator=(ChannelEmulator&& other) noexcept;
    ~ChannelEmulator();

    /// Sends the next symbols. The samples do not depend on how a stream is split into calls.
    ///
    /// \param symbols  (count, users) in row-major order. NaN and Inf are sent as silence.
    /// \param count    The number of symbols per user.
    /// \param rows     Receives the samples, (count, antennas) in row-major order.
    void process(const std::complex<float>* symbols, std::size_t count, std::complex<float>* rows);

    /// The true taps of the next row, (users, antennas, paths) in row-major order.
    std::vector<std::complex<float>> taps() const;

    /// Each antenna's noise power, as `MserJpdfOptions::noise_power` takes it.
    float noise_power() const;

private:
    struct Implementation;
    std::unique_ptr<Implementation> implementation_;
};

}  // namespace gr::jpdf
