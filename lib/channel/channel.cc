// SPDX-License-Identifier: GPL-3.0-or-later
// Mixes the delayed waveforms onto the antennas. channel.h gives the model.
#include "channel/channel.h"

#include <algorithm>
#include <array>
#include <limits>
#include <stdexcept>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/channel.cc"
#include <hwy/foreach_target.h>

#include "math/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

// For `count` SIMD vectors of antennas, from antenna `first`:
//   samples[antenna] = sum over paths of tap[path, antenna] * waveform[path]
// `paths` counts the paths of all users. The products with the waveforms' real and imaginary parts
// are summed apart, so that the multiplication by j is done only once.
template <size_t count>
HWY_INLINE void mix_vectors(ChannelTaps::Interpolation taps, size_t first, size_t antennas,
                            const Complex* waveforms, size_t paths, Complex* samples) {
    const Vector weight = splat(taps.weight);
    Vector by_real[count], by_imag[count];
    for (size_t k = 0; k < count; ++k) by_real[k] = by_imag[k] = splat(0);
    for (size_t path = 0, link = first; path < paths; ++path, link += antennas) {
        const Vector real = splat(waveforms[path].real()), imag = splat(waveforms[path].imag());
        for (size_t k = 0, at = link; k < count; ++k, at += width()) {
            const Vector before = in_register(load(taps.before + at));
            const Vector tap = hn::MulAdd(weight, hn::Sub(load(taps.after + at), before), before);
            by_real[k] = hn::MulAdd(tap, real, by_real[k]);
            by_imag[k] = hn::MulAdd(tap, imag, by_imag[k]);
        }
    }
    for (size_t k = 0; k < count; ++k) {
        store(hn::Add(by_real[k], times_j(by_imag[k])), samples + k * width());
    }
}

// Mixes each row with the taps at its own time. It writes whole SIMD vectors, so `samples` must be
// followed by `ChannelTaps::padding` spare values.
void mix_rows(ChannelTaps& taps, const double* times, size_t rows, size_t antennas,
              const Complex* waveforms, Complex* samples) {
    constexpr size_t unroll = 5;  // as many vectors as AVX2 has registers for
    const size_t paths = taps.links() / antennas;
    ChannelTaps::Interpolation between{};
    double point = std::numeric_limits<double>::quiet_NaN();
    for (size_t row = 0; row < rows; ++row, waveforms += paths, samples += antennas) {
        if (std::floor(times[row]) != point) between = taps.at(times[row]);
        point = std::floor(times[row]);
        between.weight = static_cast<float>(times[row] - point);
        size_t first = 0;
        for (; first + unroll * width() <= antennas; first += unroll * width()) {
            mix_vectors<unroll>(between, first, antennas, waveforms, paths, samples + first);
        }
        for (; first < antennas; first += width()) {
            mix_vectors<1>(between, first, antennas, waveforms, paths, samples + first);
        }
    }
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(mix_rows);

MultipathChannel::MultipathChannel(DelayLine line, std::shared_ptr<ChannelTaps> taps,
                                   const std::vector<double>& carrier_offsets,
                                   const GaussianNoise::State& seed)
    : noise_(seed), delay_line_(std::move(line)), taps_(std::move(taps)) {
    const size_t paths = users() * delay_line_.paths();
    if (!taps_ || taps_->links() % paths != 0 || carrier_offsets.size() != users()) {
        throw std::invalid_argument("the taps, delays and carrier offsets do not match");
    }
    antennas_ = taps_->links() / paths;
    waveforms_.resize(DelayLine::max_rows_per_read * paths);
    mixed_.resize(DelayLine::max_rows_per_read * antennas_ + ChannelTaps::padding);
    for (size_t user = 0; user < users(); ++user) {
        const double angle = 2 * M_PI * carrier_offsets[user];
        if (angle != 0) carriers_.push_back({user, std::polar(1.0, angle), 1.0});
    }
}

void MultipathChannel::process(const Complex* inputs, size_t count, TapClock clock,
                               float noise_amplitude, Complex* samples) {
    constexpr size_t batch = 256;  // inputs at a time, so that they stay in cache
    for (size_t done = 0; done < count; done += batch) {
        delay_line_.push(inputs + done * users(), std::min(batch, count - done), row_);
        for (size_t left = output_rows(0); left > 0;) {
            const size_t rows = std::min(left, DelayLine::max_rows_per_read);
            emit_rows(clock, rows);
            if (noise_amplitude > 0) noise_.add(noise_amplitude, mixed_.data(), rows * antennas_);
            samples = std::copy_n(mixed_.begin(), rows * antennas_, samples);
            left -= rows;
        }
    }
}

void MultipathChannel::emit_rows(TapClock clock, size_t rows) {
    delay_line_.read(row_, rows, waveforms_.data());
    const size_t paths = delay_line_.paths();
    for (size_t row = 0; row < rows && !carriers_.empty(); ++row) {
        for (Carrier& carrier : carriers_) {
            const Complex phasor(carrier.phasor);
            Complex* user_waveforms = &waveforms_[(row * users() + carrier.user) * paths];
            for (size_t path = 0; path < paths; ++path) user_waveforms[path] *= phasor;
            carrier.phasor *= carrier.step;
        }
    }
    std::array<double, DelayLine::max_rows_per_read> times{};
    for (size_t row = 0; row < rows; ++row) {
        const double elapsed = static_cast<double>(row_++) - static_cast<double>(clock.row);
        times[row] = clock.time + clock.rate * elapsed;
    }
    HWY_DYNAMIC_DISPATCH(mix_rows)
    (*taps_, times.data(), rows, antennas_, waveforms_.data(), mixed_.data());
}

}  // namespace gr::jpdf
#endif
