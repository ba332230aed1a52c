#include <gnuradio/jpdf/equalizer/delay_line.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "equalizer/delay_line.cc"
#include <hwy/foreach_target.h>

#include "math/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

// Weighs `inputs` by a pulse that lies between two consecutive rows of its table.
Complex shape_pulse(const Complex* rows, float weight, const Complex* inputs, size_t span) {
    const Complex before = inner(rows, inputs, span);
    return before + weight * (inner(rows + span, inputs, span) - before);
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {
namespace {

bool is_valid(const DelayLine::Settings& settings) {
    const auto& [users, delays, speed, rows_per_input, pulse, span] = settings;
    const bool is_whole = pulse.empty();
    const auto fits = [is_whole](double delay) {
        return std::abs(delay) <= 1e6 && (!is_whole || delay == std::floor(delay));
    };
    return users > 0 && !delays.empty() && delays.size() % users == 0 &&
           std::all_of(delays.begin(), delays.end(), fits) &&
           (is_whole ? span == 1 && speed == 1 && rows_per_input == 1
                     : span > 0 && pulse.size() / span > 1 && speed >= 0.5 && speed <= 2 &&
                           rows_per_input > 0 && rows_per_input <= 1024);
}

}  // namespace

HWY_EXPORT(shape_pulse);

DelayLine::DelayLine(Settings settings) : settings_(std::move(settings)) {
    if (!is_valid(settings_)) throw std::invalid_argument("the delays or the pulse are not valid");
    least_delay_ = *std::min_element(settings_.delays.begin(), settings_.delays.end());
    most_delay_ = *std::max_element(settings_.delays.begin(), settings_.delays.end());
    first_ =
        std::min<int64_t>(newest_input(-most_delay_) - static_cast<int64_t>(settings_.span), 0);
    inputs_.assign(users(), std::vector<Complex>(-first_));
}

double DelayLine::time_of(int64_t row) const {
    return static_cast<double>(row) * settings_.speed /
           static_cast<double>(settings_.rows_per_input);
}

int64_t DelayLine::newest_input(double time) const {
    return static_cast<int64_t>(std::floor(time)) + static_cast<int64_t>(settings_.span / 2);
}

int64_t DelayLine::rows_ready(size_t more) const {
    const int64_t taken = taken_ + static_cast<int64_t>(more);
    const double ahead = std::min(least_delay_, 0.0);  // no row comes out before its own time
    const auto whole = static_cast<double>(taken - newest_input(-ahead) - 2);
    auto rows = static_cast<int64_t>(std::max(whole / time_of(1), 0.0));
    while (newest_input(time_of(rows) - ahead) < taken) ++rows;
    return rows;
}

void DelayLine::push(const Complex* inputs, size_t count, int64_t next_row) {
    const int64_t needed =
        newest_input(time_of(next_row) - most_delay_) - static_cast<int64_t>(settings_.span);
    const int64_t dropped = std::clamp(needed, first_, taken_) - first_;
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
    first_ += dropped;
    taken_ += static_cast<int64_t>(count);
}

void DelayLine::read(int64_t row, Complex* waveforms) const {
    const size_t paths = this->paths();
    const double* delay = settings_.delays.data();
    if (settings_.pulse.empty()) {
        for (const std::vector<Complex>& held : inputs_) {
            for (size_t path = 0; path < paths; ++path) {
                *waveforms++ = held[row - first_ - static_cast<int64_t>(*delay++)];
            }
        }
        return;
    }
    const size_t span = settings_.span;
    const size_t phases = settings_.pulse.size() / span - 1;
    const double now = time_of(row);
    for (const std::vector<Complex>& held : inputs_) {
        for (size_t path = 0; path < paths; ++path) {
            const double time = now - *delay++;
            const double place = (time - std::floor(time)) * static_cast<double>(phases);
            const size_t phase = std::min(static_cast<size_t>(place), phases - 1);
            const auto weight = static_cast<float>(place - static_cast<double>(phase));
            *waveforms++ = HWY_DYNAMIC_DISPATCH(shape_pulse)(
                &settings_.pulse[phase * span], weight,
                &held[newest_input(time) - first_ + 1 - span], span);
        }
    }
}

}  // namespace gr::jpdf
#endif
