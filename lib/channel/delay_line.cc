// SPDX-License-Identifier: GPL-3.0-or-later
// Fractional delays by a polyphase pulse table, with linear interpolation between its phases.
#include "channel/delay_line.h"

#include <algorithm>
#include <array>
#include <stdexcept>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/delay_line.cc"
#include <hwy/foreach_target.h>

#include "math/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

// sum over i of (phase[i] + weight * slope[i]) * inputs[i], where the slopes follow the phase
HWY_INLINE Complex apply_pulse(const Complex* phase, float weight, const Complex* inputs,
                               size_t span) {
    const Complex* slope = phase + span;
    Vector sums = splat(0);
    size_t i = 0;
    for (; i + width() <= span; i += width()) {
        const Vector pulse = hn::MulAdd(splat(weight), load(slope + i), load(phase + i));
        sums = hn::MulAdd(pulse, load(inputs + i), sums);
    }
    Complex sum = complex_total(sums);
    for (; i < span; ++i) sum += (phase[i].real() + weight * slope[i].real()) * inputs[i];
    return sum;
}

// Writes one path's waveform at `times`, `stride` values apart. `inputs[0]` is the oldest input
// that the pulse covers at the time `origin`.
void shape_pulses(const AlignedVector& table, size_t span, const Complex* inputs, int64_t origin,
                  const double* times, size_t count, double delay, size_t stride,
                  Complex* waveform) {
    const auto phases = static_cast<int32_t>(table.size() / (2 * span));
    // The table positions are found in a loop of their own, which the compiler can vectorise.
    int32_t starts[DelayLine::max_rows_per_read], phase_indices[DelayLine::max_rows_per_read];
    float weights[DelayLine::max_rows_per_read];
    for (size_t i = 0; i < count; ++i) {
        const double time = times[i] - delay;
        const double whole = std::floor(time);
        const double place = (time - whole) * phases;
        starts[i] = static_cast<int32_t>(whole - static_cast<double>(origin));
        phase_indices[i] = std::min(static_cast<int32_t>(place), phases - 1);
        weights[i] = static_cast<float>(place - phase_indices[i]);
    }
    for (size_t i = 0; i < count; ++i) {
        waveform[i * stride] =
            apply_pulse(&table[2 * span * phase_indices[i]], weights[i], inputs + starts[i], span);
    }
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {
namespace {

bool is_valid(const DelayLineSettings& settings) {
    const auto& [users, delays, clock_ratio, rows_per_input, pulse, span] = settings;
    const bool has_no_pulse = pulse.empty();
    const auto fits = [has_no_pulse](double delay) {
        return std::abs(delay) <= 1e6 && (!has_no_pulse || delay == std::floor(delay));
    };
    return users > 0 && !delays.empty() && delays.size() % users == 0 &&
           std::all_of(delays.begin(), delays.end(), fits) &&
           (has_no_pulse ? span == 1 && clock_ratio == 1 && rows_per_input == 1
                         : span > 0 && pulse.size() / span > 1 && clock_ratio >= 0.5 &&
                               clock_ratio <= 2 && rows_per_input > 0 && rows_per_input <= 1024);
}

// The pulse in the layout of `DelayLine::pulse_table_`.
AlignedVector with_slopes(const std::vector<float>& pulse, size_t span) {
    AlignedVector table;
    for (size_t row = 0; row + 2 * span <= pulse.size(); row += span) {
        for (size_t i = row; i < row + span; ++i) table.emplace_back(pulse[i], pulse[i]);
        for (size_t i = row; i < row + span; ++i) {
            table.push_back(Complex(1, 1) * (pulse[i + span] - pulse[i]));
        }
    }
    return table;
}

}  // namespace

HWY_EXPORT(shape_pulses);

DelayLine::DelayLine(DelayLineSettings settings) : settings_(std::move(settings)) {
    if (!is_valid(settings_)) throw std::invalid_argument("the delays or the pulse are not valid");
    min_delay_ = *std::min_element(settings_.delays.begin(), settings_.delays.end());
    max_delay_ = *std::max_element(settings_.delays.begin(), settings_.delays.end());
    first_held_ =
        std::min<int64_t>(newest_input(-max_delay_) - static_cast<int64_t>(settings_.span), 0);
    inputs_.assign(users(), std::vector<Complex>(-first_held_));
    pulse_table_ = with_slopes(settings_.pulse, settings_.span);
}

double DelayLine::time_of(int64_t row) const {
    return static_cast<double>(row) * settings_.clock_ratio /
           static_cast<double>(settings_.rows_per_input);
}

int64_t DelayLine::newest_input(double time) const {
    return static_cast<int64_t>(std::floor(time)) + static_cast<int64_t>(settings_.span / 2);
}

int64_t DelayLine::rows_ready(size_t more) const {
    const int64_t taken = input_count_ + static_cast<int64_t>(more);
    // A row waits for the inputs of its own time, even if every path delays them.
    const double earliest_delay = std::min(min_delay_, 0.0);
    // Start from a slight underestimate, and count up to the exact number.
    const auto whole = static_cast<double>(taken - newest_input(-earliest_delay) - 2);
    auto rows = static_cast<int64_t>(std::max(whole / time_of(1), 0.0));
    while (newest_input(time_of(rows) - earliest_delay) < taken) ++rows;
    return rows;
}

void DelayLine::push(const Complex* inputs, size_t count, int64_t next_row) {
    const int64_t needed =
        newest_input(time_of(next_row) - max_delay_) - static_cast<int64_t>(settings_.span);
    const int64_t dropped = std::clamp(needed, first_held_, input_count_) - first_held_;
    for (size_t user = 0; user < users(); ++user) {
        std::vector<Complex>& held = inputs_[user];
        held.erase(held.begin(), held.begin() + dropped);
        held.resize(held.size() + count);
        Complex* to = held.data() + held.size() - count;
        for (size_t i = 0; i < count; ++i) {
            const Complex& input = inputs[i * users() + user];
            if (is_finite(input)) to[i] = input;
        }
    }
    first_held_ += dropped;
    input_count_ += static_cast<int64_t>(count);
}

void DelayLine::read(int64_t first_row, size_t count, Complex* waveforms) const {
    const size_t stride = settings_.delays.size();
    const double* delay = settings_.delays.data();
    if (pulse_table_.empty()) {
        for (const std::vector<Complex>& held : inputs_) {
            for (size_t path = paths(); path > 0; --path, ++waveforms) {
                const Complex* from =
                    &held[first_row - first_held_ - static_cast<int64_t>(*delay++)];
                for (size_t i = 0; i < count; ++i) waveforms[i * stride] = from[i];
            }
        }
        return;
    }
    std::array<double, max_rows_per_read> times{};
    for (size_t i = 0; i < count; ++i) times[i] = time_of(first_row + static_cast<int64_t>(i));
    const int64_t origin = first_held_ + static_cast<int64_t>(settings_.span) - 1 - newest_input(0);
    for (const std::vector<Complex>& held : inputs_) {
        for (size_t path = paths(); path > 0; --path) {
            HWY_DYNAMIC_DISPATCH(shape_pulses)
            (pulse_table_, settings_.span, held.data(), origin, times.data(), count, *delay++,
             stride, waveforms++);
        }
    }
}

}  // namespace gr::jpdf
#endif
