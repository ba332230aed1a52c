// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/repeats.h"

#include "math/matrix_ops.h"

#include <map>

namespace gr::jpdf::ofdm {
namespace {

constexpr double usual_rate = 0.2;    // radians a row: a much less sure estimate is not believed
constexpr size_t lag_ratio = 3;       // a lag is used if it is this many times the last
constexpr float most_overlap = 0.7F;  // of other users' codes with this one's

}  // namespace

Repeats::Repeats(const Sizes& sizes, const size_t* times, const Complex* sent, size_t user)
    : sizes_(sizes) {
    const size_t per_user = sizes.rows * sizes.columns;
    const Complex* own = sent + user * per_user;
    std::map<size_t, Lag> all;
    std::vector<size_t> earlier;
    for (size_t row = 0; row < sizes.rows; ++row) {
        if (adaptive::energy(own + row * sizes.columns, sizes.columns) == 0) continue;
        for (const size_t other : earlier)
            all[times[row] - times[other]].rows.emplace_back(row, other);
        earlier.push_back(row);
    }
    for (auto& [length, lag] : all) {
        if (!lags_.empty() && length < lag_ratio * lags_.back().length) continue;
        lag.length = length;
        lag.code = code_of(lag, own);
        float overlap = 0;
        for (size_t other = 0; other < sizes.users; ++other) {
            if (other == user) continue;
            const std::vector<Complex> code = code_of(lag, sent + other * per_user);
            overlap += std::abs(adaptive::dot(lag.code.data(), code.data(), code.size()));
        }
        if (overlap < most_overlap * adaptive::energy(lag.code.data(), lag.code.size())) {
            lags_.push_back(std::move(lag));
        }
    }
}

std::vector<Complex> Repeats::code_of(const Lag& lag, const Complex* pilots) const {
    const size_t columns = sizes_.columns;
    std::vector<Complex> code;
    for (const auto& [late, early] : lag.rows) {
        for (size_t c = 0; c < columns; ++c) {
            code.push_back(pilots[late * columns + c] * std::conj(pilots[early * columns + c]));
        }
    }
    return code;
}

std::pair<double, double> Repeats::rate(size_t antennas, const Complex* white,
                                        const Complex* samples) const {
    const size_t columns = sizes_.columns;
    double rate = 0;
    double variance = lags_.empty() ? 0 : usual_rate * usual_rate;
    for (const Lag& lag : lags_) {
        std::vector<Complex> terms(lag.code.size());
        for (size_t pair = 0; pair < lag.rows.size(); ++pair) {
            const Complex* late = white + lag.rows[pair].first * antennas * columns;
            const Complex* early = samples + lag.rows[pair].second * antennas * columns;
            for (size_t a = 0; a < antennas * columns; a += columns) {
                for (size_t c = 0; c < columns; ++c) {
                    terms[pair * columns + c] += late[a + c] * std::conj(early[a + c]);
                }
            }
        }
        std::complex<double> total = 0;
        for (size_t i = 0; i < terms.size(); ++i) total += terms[i] *= std::conj(lag.code[i]);
        if (!(std::norm(total) > 3 * adaptive::energy(terms.data(), terms.size()))) break;

        // What lies across the sum is noise.
        const Complex back(std::conj(total) / std::abs(total));
        double across = 0;
        for (const Complex term : terms) across += std::norm((term * back).imag());
        const auto length = static_cast<double>(lag.length);
        const double unsure = across / std::norm(total * length) + 1e-12;
        const double share = variance / (variance + unsure);
        rate += share * std::arg(total * std::polar(1.0, -rate * length)) / length;
        variance = share * unsure;
    }
    return {rate, variance};
}

}  // namespace gr::jpdf::ofdm
