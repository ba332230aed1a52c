#include <gnuradio/jpdf/carrier_loop.h>

#include <algorithm>

namespace gr::jpdf {
namespace {

constexpr double pi = 3.141592653589793;
constexpr double middle = (group_size - 1) / 2.0;
constexpr double least_agility = 1e-4;
constexpr double most_agility = 2;

}  // namespace

void CarrierLoop::derotations(GroupValues& out) const {
    out.set(0, std::polar(1.F, static_cast<float>(-estimate_.phase)));
    Complex turn = std::polar(1.F, static_cast<float>(-estimate_.frequency));
    for (size_t done = 1; done < group_size; done *= 2) {
        for (size_t i = 0; i < done; ++i) out.set(done + i, out[i] * turn);
        turn *= turn;
    }
}

void CarrierLoop::correct(double error, double variance) {
    Estimate& e = estimate_;
    const double wander = agility_ * variance;
    e.phase_variance += wander;
    e.frequency_variance += wander * agility_ / (16 * group_size * group_size);

    // The measurement is phase + middle * frequency.
    const double with_phase = e.phase_variance + middle * e.covariance;
    const double with_frequency = e.covariance + middle * e.frequency_variance;
    const double weight = 1 / (with_phase + middle * with_frequency + variance);
    e.phase += with_phase * weight * error;
    e.frequency += with_frequency * weight * error;
    e.phase_variance -= with_phase * with_phase * weight;
    e.covariance -= with_phase * with_frequency * weight;
    e.frequency_variance -= with_frequency * with_frequency * weight;

    // Errors that keep their sign mean that the loop is too slow; errors that alternate, too fast.
    const double surprise = std::clamp(error * std::sqrt(weight), -4.0, 4.0);
    const double change = std::clamp(0.25 * surprise * recent_error_ - 0.01, -0.5, 2.0);
    agility_ = std::clamp(agility_ * (1 + change), least_agility, most_agility);
    recent_error_ += 0.3 * (surprise - recent_error_);
}

void CarrierLoop::advance(double symbols) {
    Estimate& e = estimate_;
    e.phase += symbols * e.frequency;
    if (std::abs(e.phase) > pi) e.phase = std::remainder(e.phase, 2 * pi);
    e.phase_variance += symbols * (2 * e.covariance + symbols * e.frequency_variance);
    e.covariance += symbols * e.frequency_variance;
}

void CarrierLoop::settle() {
    Estimate& e = estimate_;
    if (e.frequency * e.frequency > 16 * e.frequency_variance) return;
    e.frequency = e.covariance = e.frequency_variance = 0;
}

}  // namespace gr::jpdf
