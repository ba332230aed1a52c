#include <gnuradio/jpdf/sync/carrier_loop.h>

#include <algorithm>

namespace gr::jpdf {
namespace {

constexpr double pi = 3.141592653589793;
constexpr double middle = (group_size - 1) / 2.0;
constexpr double least_agility = 1e-4;
constexpr double most_agility = 2;

uint32_t fixed_point(double radians) {
    const double turns = std::abs(radians) < 1e6 ? radians * (0.5 / pi) : 0;
    return static_cast<uint32_t>(static_cast<int64_t>(turns * 0x1p32));
}

}  // namespace

void CarrierLoop::derotations(GroupValues& out) const {
    phase_ramp(fixed_point(-estimate_.phase), fixed_point(-estimate_.frequency), out);
}

void CarrierLoop::correct(double error, double variance) {
    Estimate& e = estimate_;
    const double wander = agility_ * variance;
    e.phase_variance += wander;
    e.frequency_variance += wander * agility_ / (16 * group_size * group_size);

    const double weight = e.weight(1 / (variance + 1e-30), middle);
    e.correct(error, 1 / (variance + 1e-30), middle);

    // Errors that keep their sign mean that the loop is too slow; errors that alternate, too fast.
    const double surprise = std::clamp(error * std::sqrt(weight), -4.0, 4.0);
    const double change = std::clamp(0.25 * surprise * recent_error_ - 0.01, -0.5, 2.0);
    agility_ = std::clamp(agility_ * (1 + change), least_agility, most_agility);
    recent_error_ += 0.3 * (surprise - recent_error_);
}

void CarrierLoop::advance(double symbols) {
    Estimate& e = estimate_;
    e.advance(symbols);
    if (std::abs(e.phase) > pi) e.phase = std::remainder(e.phase, 2 * pi);
}

void CarrierLoop::settle() {
    Estimate& e = estimate_;
    if (e.frequency * e.frequency > 16 * e.frequency_variance) return;
    e.frequency = e.covariance = e.frequency_variance = 0;
}

}  // namespace gr::jpdf
