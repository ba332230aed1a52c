// SPDX-License-Identifier: GPL-3.0-or-later
// The channel estimator: Gauss-Seidel sweeps over the users, then conjugate gradients on all of
// them together. channel_estimator.h gives the cost that both minimise.
#include "ofdm/channel_estimator.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

namespace gr::jpdf::ofdm {
namespace {

// Limits on the sweeps over the users. Each sweep improves the delay profiles by one step, so new
// profiles need several. The upper limit bounds the time.
constexpr int max_sweeps = 12;
constexpr int min_sweeps_after_restart = 3;
// The limit on conjugate gradient steps, which bounds the time.
constexpr int max_cg_steps = 12;
// Conjugate gradients stop once a step would gain less than this fraction of the cost that
// estimation noise causes anyway (the noise power times the number of parameters).
constexpr double cg_tolerance = 0.02;
// They also stop if the curvature is below this fraction of the preconditioner's prediction,
// because the step would be too long to trust.
constexpr double min_curvature = 0.05;
// The ratio of symbol energies between two fits above which the delay profiles count as outdated.
constexpr double large_energy_growth = 4;
// The floor on 1 - leverage, which limits the correction when one cell dominates its own estimate.
constexpr float min_held_out_fraction = 0.1F;
// The floor on a subcarrier's symbol energy, as a fraction of the block's mean. Without it, a
// subcarrier with few symbols would contribute a very noisy estimate.
constexpr float min_energy_fraction = 0.3F;

double real_dot(const AlignedVector& a, const AlignedVector& b) {
    return adaptive::dot(a.data(), b.data(), a.size()).real();
}

// y += scale x
void add_scaled(double scale, const AlignedVector& x, AlignedVector& y) {
    adaptive::accumulate(static_cast<float>(scale), x.data(), y.data(), y.size());
}

AlignedVector difference(AlignedVector a, const AlignedVector& b) {
    add_scaled(-1, b, a);
    return a;
}

AlignedVector sum_of_blocks(const Complex* parts, size_t blocks, size_t size) {
    AlignedVector sum(parts, parts + size);
    for (size_t b = 1; b < blocks; ++b) adaptive::accumulate(1, parts + b * size, sum.data(), size);
    return sum;
}

// y[line, c] += factors[c] x[line, c], for arrays of `size` values in lines of `columns`.
template <typename Factor>
void add_by_column(const Factor* factors, const Complex* x, size_t columns, size_t size,
                   Complex* y) {
    for (size_t first = 0; first < size; first += columns) {
#pragma omp simd
        for (size_t c = 0; c < columns; ++c) y[first + c] += factors[c] * x[first + c];
    }
}

float mean_real(const Complex* values, size_t size) {
    return std::accumulate(values, values + size, Complex()).real() / static_cast<float>(size);
}

}  // namespace

ChannelEstimator::ChannelEstimator(const Dimensions& sizes, const std::vector<int64_t>& indices)
    : sizes_(sizes),
      subcarriers_(indices.size()),
      smoothers_(sizes.users, FrequencySmoother(indices, sizes.antennas, sizes.columns)),
      symbol_energies_(sizes.users * sizes.columns, 1),
      channel_energies_(sizes.users) {}

double ChannelEstimator::degrees_of_freedom() const {
    double sum = 0;
    for (const FrequencySmoother& smoother : smoothers_) sum += smoother.parameters();
    return sum;
}

AlignedVector ChannelEstimator::fit(const AlignedVector& channel, const BlockSums& sums,
                                    const SpatialWhitener& whitener, bool restart) {
    const auto [users, antennas, rows, columns] = sizes_;
    FitState state;
    state.gram = sum_of_blocks(sums.gram, sums.blocks, users * users * columns);
    state.gradient = whitener.suppress(sum_of_blocks(sums.gradient, sums.blocks, channel.size()));
    state.fitted = state.start = whitener.whiten(channel);
    state.prior_gradient.resize(channel.size());
    const auto energy_of = [&](const AlignedVector& white, size_t user) {
        return adaptive::energy(&white[user * per_user()], per_user()) + 1e-20;
    };
    for (size_t user = 0; user < users; ++user) {
        if (restart) {
            smoothers_[user].forget_profile();
        } else {
            // The profile was learnt with the previous whitener, which had another scale.
            smoothers_[user].rescale(energy_of(state.start, user) / channel_energies_[user]);
        }
    }
    // A profile that was learnt from far fewer symbols still holds their noise, so it gets an extra
    // sweep.
    const int min_sweeps = update_symbol_energies(state.gram) ? 2 : 1;
    fit_users_in_turn(
        state,
        whitener.energy(sum_of_blocks(sums.scatter, sums.blocks, triangle(antennas) * columns)),
        std::accumulate(sums.counts, sums.counts + sums.blocks * columns, 0.0),
        restart ? min_sweeps_after_restart : min_sweeps);
    if (users > 1 || whitener.is_frequency_selective()) refine_jointly(state, whitener);
    for (size_t user = 0; user < users; ++user)
        channel_energies_[user] = energy_of(state.fitted, user);
    return whitener.colour(state.fitted);
}

// One user's symbol energy on each subcarrier of one block.
const Complex* ChannelEstimator::gram_diagonal(const Complex* gram, size_t block,
                                               size_t user) const {
    return gram + ((block * sizes_.users + user) * sizes_.users + user) * sizes_.columns;
}

// Stores each user's symbol energies, with a floor that makes them safe to divide by. Returns
// whether their total is several times that of the previous fit.
bool ChannelEstimator::update_symbol_energies(const AlignedVector& gram) {
    double before = 0;
    double total = 0;
    float largest = 0;
    for (size_t user = 0; user < sizes_.users; ++user) {
        for (size_t c = 0; c < subcarriers_; ++c) {
            float& symbol_energy = symbol_energies_[user * sizes_.columns + c];
            before += symbol_energy;
            total += symbol_energy = gram_diagonal(gram.data(), 0, user)[c].real();
            largest = std::max(largest, symbol_energy);
        }
    }
    for (float& symbol_energy : symbol_energies_)
        symbol_energy = std::max(symbol_energy, 1e-6F * largest + 1e-12F);
    return total > large_energy_growth * before;
}

// product[u] = sum over users v of gram[u, v] channel[v], on each subcarrier.
AlignedVector ChannelEstimator::times_gram(const AlignedVector& gram,
                                           const AlignedVector& channel) const {
    const size_t users = sizes_.users;
    AlignedVector product(channel.size());
    for (size_t i = 0; i < users * users; ++i) {
        add_by_column(&gram[i * sizes_.columns], &channel[i % users * per_user()], sizes_.columns,
                      per_user(), &product[i / users * per_user()]);
    }
    return product;
}

// Fits one user at a time with the others fixed, and learns the delay profiles and the noise power:
//
//     raw = h + gradient / symbol energy     (least squares on each subcarrier)
//     h = the Wiener smoothing of raw
//
// `energy` is the whitened residual energy at the start, and `elements` is the sum of the weights.
void ChannelEstimator::fit_users_in_turn(FitState& state, double energy, double elements,
                                         int min_sweeps) {
    const auto [users, antennas, rows, columns] = sizes_;
    const double initial_noise = energy / (static_cast<double>(antennas) * std::max(elements, 1.0));
    const double lower_limit = 1e-6 * initial_noise + 1e-12;
    noise_ = std::max(initial_noise, lower_limit);
    AlignedVector remaining_gradient = state.gradient;
    AlignedVector raw(per_user());
    for (int sweep = 1; sweep <= max_sweeps; ++sweep) {
        for (size_t user = 0, first = 0; user < users; ++user, first += per_user()) {
            const float* energies = &symbol_energies_[user * columns];
            Complex* fitted = &state.fitted[first];
            AlignedVector change(fitted, fitted + per_user());
            for (size_t i = 0; i < per_user(); i += columns) {
                for (size_t c = 0; c < columns; ++c)
                    fitted[i + c] += remaining_gradient[first + i + c] / energies[c];
            }
            std::copy_n(fitted, per_user(), raw.begin());
            smoothers_[user].learn(fitted, energies, noise_);
            smoothers_[user].apply(fitted);
            for (size_t i = 0; i < per_user(); i += columns) {
                for (size_t c = 0; c < columns; ++c) {
                    state.prior_gradient[first + i + c] =
                        energies[c] * (raw[i + c] - fitted[i + c]);
                    change[i + c] -= fitted[i + c];
                }
            }
            // This user's new channel changes every user's gradient.
            for (size_t other = 0; other < users; ++other) {
                add_by_column(&state.gram[(other * users + user) * columns], change.data(), columns,
                              per_user(), &remaining_gradient[other * per_user()]);
            }
        }
        // noise = residual energy / (antennas (elements - degrees of freedom))
        const AlignedVector moved = difference(state.fitted, state.start);
        const double residual_energy =
            energy - real_dot(moved, state.gradient) - real_dot(moved, remaining_gradient);
        const double spare_elements =
            std::max({elements - degrees_of_freedom(), 0.02 * elements, 1e-3});
        const double before = noise_;
        noise_ = std::max(residual_energy / (static_cast<double>(antennas) * spare_elements),
                          lower_limit);
        // Stop when the noise estimate no longer falls below this ratio of its last value. If the
        // parameters use up many of the elements, noise and paths are told apart only slowly, so
        // smaller gains still count.
        const double settled_ratio = degrees_of_freedom() < 0.3 * elements ? 0.7 : 0.95;
        if (sweep >= min_sweeps && noise_ > settled_ratio * before) return;
    }
}

// The sweeps converge slowly where users are coupled, and where the interference differs between
// subcarriers. Preconditioned conjugate gradients finish the job, by solving
//
//     (A + K^-1) step = gradient - K^-1 h,
//
// where A is the Hessian of the data term. The preconditioner is the Wiener smoother, (D + K^-1)^-1
// with the symbol energies on the diagonal of D. K is never inverted: if s is the preconditioned
// gradient g, then K^-1 s = g - D s.
void ChannelEstimator::refine_jointly(FitState& state, const SpatialWhitener& whitener) const {
    const size_t columns = sizes_.columns;
    const auto data_hessian_times = [&](const AlignedVector& vector) {
        return whitener.suppress_whitened(times_gram(state.gram, vector));
    };
    AlignedVector remaining_gradient =
        difference(state.gradient, data_hessian_times(difference(state.fitted, state.start)));
    add_scaled(-1, state.prior_gradient, remaining_gradient);
    AlignedVector direction(remaining_gradient.size());
    AlignedVector prior_term(remaining_gradient.size());  // K^-1 direction
    AlignedVector preconditioned(remaining_gradient.size());
    const double tolerance = cg_tolerance * noise_ * static_cast<double>(sizes_.antennas) *
                             std::max(degrees_of_freedom(), 1e-3);
    double last = std::numeric_limits<double>::infinity();
    for (int step = 0; step < max_cg_steps; ++step) {
        for (size_t i = 0; i < remaining_gradient.size(); i += columns) {
            const float* energies = &symbol_energies_[i / per_user() * columns];
            for (size_t c = 0; c < columns; ++c)
                preconditioned[i + c] = remaining_gradient[i + c] / energies[c];
        }
        for (size_t user = 0; user < sizes_.users; ++user) {
            smoothers_[user].apply(&preconditioned[user * per_user()]);
        }
        const double expected_gain = real_dot(remaining_gradient, preconditioned);
        if (!(expected_gain > tolerance)) return;
        const auto beta = static_cast<float>(expected_gain / last);
        for (size_t i = 0; i < remaining_gradient.size(); i += columns) {
            const float* energies = &symbol_energies_[i / per_user() * columns];
            for (size_t c = 0, k = i; c < columns; ++c, ++k) {
                direction[k] = preconditioned[k] + beta * direction[k];
                prior_term[k] =
                    remaining_gradient[k] - energies[c] * preconditioned[k] + beta * prior_term[k];
            }
        }
        AlignedVector hessian_direction = data_hessian_times(direction);
        add_scaled(1, prior_term, hessian_direction);
        const double curvature = real_dot(direction, hessian_direction);
        if (!(curvature > min_curvature * expected_gain)) return;
        add_scaled(expected_gain / curvature, direction, state.fitted);
        add_scaled(-expected_gain / curvature, hessian_direction, remaining_gradient);
        last = expected_gain;
    }
}

// The leave-one-out formula of least squares. With g the cell's gradient, n its symbol energy, and
// v the estimate's variance per unit of noise power, the cell's leverage is v n, and
//
//     held-out channel = channel - g v / (1 - v n).
AlignedVector ChannelEstimator::held_out(const AlignedVector& channel, const BlockSums& sums,
                                         const SpatialWhitener& whitener,
                                         const float* time_leverage) const {
    const size_t entries = sums.blocks * sizes_.users;
    AlignedVector gradient(sums.gradient, sums.gradient + entries * per_user());
    if (whitener.is_frequency_selective()) gradient = whitener.colour(whitener.suppress(gradient));
    AlignedVector result(gradient.size());
    std::vector<float> steps(sizes_.columns);
    for (size_t entry = 0, first = 0; entry < entries; ++entry, first += per_user()) {
        const size_t user = entry % sizes_.users;
        const Complex* energies = gram_diagonal(sums.gram, entry / sizes_.users, user);
        const float lower_limit = min_energy_fraction * mean_real(energies, subcarriers_) + 1e-6F;
        for (size_t c = 0; c < subcarriers_; ++c) {
            const float symbol_energy = energies[c].real();
            const float in_time =
                time_leverage ? time_leverage[entry] / std::max(symbol_energy, lower_limit) : 0;
            const float variance =
                smoothers_[user].leverage()[c] *
                std::max(1 / symbol_energies_[user * sizes_.columns + c], in_time);
            steps[c] = -variance / std::max(1 - variance * symbol_energy, min_held_out_fraction);
        }
        std::copy_n(&channel[first % channel.size()], per_user(), &result[first]);
        add_by_column(steps.data(), &gradient[first], sizes_.columns, per_user(), &result[first]);
    }
    return result;
}

// For each user: deviation[block] = last[block] + gradient[block] / symbol energy[block]. The
// energy-weighted mean over the blocks is then subtracted, and the rest is smoothed in frequency.
ChannelEstimator::BlockDeviations ChannelEstimator::block_deviations(
    const AlignedVector& last, const BlockSums& sums, const SpatialWhitener& whitener) const {
    const auto [users, antennas, rows, columns] = sizes_;
    const size_t size = sums.blocks * users * per_user();
    const AlignedVector gradient = whitener.suppress({sums.gradient, sums.gradient + size});
    AlignedVector deviations = last.empty() ? AlignedVector(size) : whitener.whiten(last);
    std::vector<float> mean_energies(sums.blocks * users);
    std::vector<double> normalized_energies(users);
    std::vector<float> energies(columns);
    std::vector<float> factors(columns);
    for (size_t user = 0; user < users; ++user) {
        AlignedVector sum(per_user());
        std::vector<float> totals(columns);
        for (size_t entry = user; entry < sums.blocks * users; entry += users) {
            const Complex* own = gram_diagonal(sums.gram, entry / users, user);
            mean_energies[entry] = mean_real(own, subcarriers_) + 1e-6F;
            for (size_t c = 0; c < columns; ++c) {
                totals[c] += energies[c] =
                    std::max(own[c].real(), min_energy_fraction * mean_energies[entry]);
                factors[c] = 1 / energies[c];
            }
            Complex* raw = &deviations[entry * per_user()];
            add_by_column(factors.data(), &gradient[entry * per_user()], columns, per_user(), raw);
            add_by_column(energies.data(), raw, columns, per_user(), sum.data());
        }
        for (size_t c = 0; c < columns; ++c) factors[c] = -1 / totals[c];
        for (size_t entry = user; entry < sums.blocks * users; entry += users) {
            add_by_column(factors.data(), sum.data(), columns, per_user(),
                          &deviations[entry * per_user()]);
            smoothers_[user].apply(&deviations[entry * per_user()]);
            normalized_energies[user] +=
                adaptive::energy(&deviations[entry * per_user()], per_user()) *
                mean_energies[entry] / (noise_ * static_cast<double>(sums.blocks));
        }
    }
    return {std::move(deviations), std::move(mean_energies), std::move(normalized_energies)};
}

}  // namespace gr::jpdf::ofdm
