// SPDX-License-Identifier: GPL-3.0-or-later
// Chooses the lags at which a user's pilots repeat, and estimates its frequency offset from them.
#include "ofdm/pilot_pairs.h"

#include "math/matrix_ops.h"

#include <map>

namespace gr::jpdf::ofdm {
namespace {

// The prior standard deviation of the frequency offset, in radians per row. An estimate that is
// much less certain than this is shrunk towards zero.
constexpr double prior_deviation = 0.2;
// A lag is used only if it is at least this many times the previous one. Similar lags add little.
constexpr size_t min_lag_ratio = 3;
// A lag is dropped if the other users' pilot products correlate with this user's by this fraction
// or more, because their frequency offsets could not be told apart.
constexpr float max_overlap = 0.7F;
// The least ratio of |sum of terms|^2 to the sum of |term|^2. Noise alone gives about 1.
constexpr float min_coherence = 3;

}  // namespace

PilotPairs::PilotPairs(const Dimensions& sizes, const size_t* times, const Complex* sent,
                       size_t user)
    : sizes_(sizes) {
    const size_t per_user = sizes.rows * sizes.columns;
    const Complex* own = sent + user * per_user;
    std::map<size_t, Lag> by_length;
    std::vector<size_t> earlier;
    for (size_t row = 0; row < sizes.rows; ++row) {
        if (adaptive::energy(own + row * sizes.columns, sizes.columns) == 0) continue;
        for (const size_t other : earlier)
            by_length[times[row] - times[other]].rows.emplace_back(row, other);
        earlier.push_back(row);
    }
    for (auto& [length, lag] : by_length) {
        if (!lags_.empty() && length < min_lag_ratio * lags_.back().length) continue;
        lag.length = length;
        lag.products = pilot_products(lag, own);
        float overlap = 0;
        for (size_t other = 0; other < sizes.users; ++other) {
            if (other == user) continue;
            const std::vector<Complex> products = pilot_products(lag, sent + other * per_user);
            overlap +=
                std::abs(adaptive::dot(lag.products.data(), products.data(), products.size()));
        }
        if (overlap < max_overlap * adaptive::energy(lag.products.data(), lag.products.size())) {
            lags_.push_back(std::move(lag));
        }
    }
}

std::vector<Complex> PilotPairs::pilot_products(const Lag& lag, const Complex* pilots) const {
    const size_t columns = sizes_.columns;
    std::vector<Complex> products;
    for (const auto& [late, early] : lag.rows) {
        for (size_t c = 0; c < columns; ++c) {
            products.push_back(pilots[late * columns + c] * std::conj(pilots[early * columns + c]));
        }
    }
    return products;
}

// For each lag,
//
//     total = sum over pairs and subcarriers of (y_early^H R^-1 y_late) conj(pilot product),
//
// and arg(total) / lag measures the frequency. Longer lags are more precise but ambiguous, so each
// one refines the estimate from the shorter ones, by a scalar Kalman update.
std::pair<double, double> PilotPairs::estimate_frequency(size_t antennas, const Complex* filtered,
                                                         const Complex* samples) const {
    const size_t columns = sizes_.columns;
    double frequency = 0;
    double variance = lags_.empty() ? 0 : prior_deviation * prior_deviation;
    for (const Lag& lag : lags_) {
        std::vector<Complex> terms(lag.products.size());
        for (size_t pair = 0; pair < lag.rows.size(); ++pair) {
            const Complex* late = filtered + lag.rows[pair].first * antennas * columns;
            const Complex* early = samples + lag.rows[pair].second * antennas * columns;
            for (size_t a = 0; a < antennas * columns; a += columns) {
                for (size_t c = 0; c < columns; ++c) {
                    terms[pair * columns + c] += late[a + c] * std::conj(early[a + c]);
                }
            }
        }
        std::complex<double> total = 0;
        for (size_t i = 0; i < terms.size(); ++i) total += terms[i] *= std::conj(lag.products[i]);
        if (!(std::norm(total) > min_coherence * adaptive::energy(terms.data(), terms.size())))
            break;

        // The terms' components in quadrature to their sum are noise, which gives the variance.
        const Complex derotation(std::conj(total) / std::abs(total));
        double quadrature_energy = 0;
        for (const Complex term : terms) quadrature_energy += std::norm((term * derotation).imag());
        const auto length = static_cast<double>(lag.length);
        const double measurement_variance = quadrature_energy / std::norm(total * length) + 1e-12;
        const double gain = variance / (variance + measurement_variance);
        frequency += gain * std::arg(total * std::polar(1.0, -frequency * length)) / length;
        variance = gain * measurement_variance;
    }
    return {frequency, variance};
}

}  // namespace gr::jpdf::ofdm
