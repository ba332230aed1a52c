// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/channel_fit.h"

#include "math/matrix_ops.h"

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

namespace gr::jpdf::ofdm {
namespace {

constexpr int most_sweeps = 12;
constexpr int first_sweeps = 3;
constexpr int most_steps = 12;
constexpr float least_count = 0.3F;  // of a block's mean: a subcarrier with less is not trusted

double inner(const AlignedVector& a, const AlignedVector& b) {
    return adaptive::dot(a.data(), b.data(), a.size()).real();
}

// y += scale x
void add(double scale, const AlignedVector& x, AlignedVector& y) {
    adaptive::accumulate(static_cast<float>(scale), x.data(), y.data(), y.size());
}

AlignedVector difference(AlignedVector a, const AlignedVector& b) {
    add(-1, b, a);
    return a;
}

AlignedVector sum_of_blocks(const Complex* parts, size_t blocks, size_t size) {
    AlignedVector sum(parts, parts + size);
    for (size_t b = 1; b < blocks; ++b) adaptive::accumulate(1, parts + b * size, sum.data(), size);
    return sum;
}

// y += factors x, for each of the lines that make up `size` values.
template <typename Factor>
void add_by_column(const Factor* factors, const Complex* x, size_t columns, size_t size,
                   Complex* y) {
    for (size_t first = 0; first < size; first += columns) {
#pragma omp simd
        for (size_t c = 0; c < columns; ++c) y[first + c] += factors[c] * x[first + c];
    }
}

float mean_real(const Complex* values, size_t count) {
    return std::accumulate(values, values + count, Complex()).real() / static_cast<float>(count);
}

}  // namespace

ChannelFit::ChannelFit(const Sizes& sizes, const std::vector<int64_t>& indices)
    : sizes_(sizes),
      subcarriers_(indices.size()),
      smoothers_(sizes.users, Smoother(indices, sizes.antennas, sizes.columns)),
      counts_(sizes.users * sizes.columns, 1),
      energies_(sizes.users) {}

double ChannelFit::freedom() const {
    double sum = 0;
    for (const Smoother& smoother : smoothers_) sum += smoother.parameters();
    return sum;
}

AlignedVector ChannelFit::fit(const AlignedVector& channel, const BlockSums& sums,
                              const Whitener& whitener, bool afresh) {
    const auto [users, antennas, rows, columns] = sizes_;
    Progress now;
    now.gram = sum_of_blocks(sums.gram, sums.blocks, users * users * columns);
    now.gradient = whitener.suppress(sum_of_blocks(sums.gradient, sums.blocks, channel.size()));
    now.fitted = now.start = whitener.whiten(channel);
    now.prior.resize(channel.size());
    const auto energy_of = [&](const AlignedVector& white, size_t user) {
        return adaptive::energy(&white[user * per_user()], per_user()) + 1e-20;
    };
    for (size_t user = 0; user < users; ++user) {
        if (afresh) {
            smoothers_[user].forget();
        } else {  // the profile was learnt in the last whitener's units
            smoothers_[user].rescale(energy_of(now.start, user) / energies_[user]);
        }
    }
    // A profile that was learnt from far fewer symbols still holds their noise.
    const int fewest = take_counts(now.gram) ? 2 : 1;
    sweep(now,
          whitener.energy(sum_of_blocks(sums.scatter, sums.blocks, triangle(antennas) * columns)),
          std::accumulate(sums.counts, sums.counts + sums.blocks * columns, 0.0),
          afresh ? first_sweeps : fewest);
    if (users > 1 || whitener.varies()) descend(now, whitener);
    for (size_t user = 0; user < users; ++user) energies_[user] = energy_of(now.fitted, user);
    return whitener.colour(now.fitted);
}

const Complex* ChannelFit::energies_of(const Complex* gram, size_t block, size_t user) const {
    return gram + ((block * sizes_.users + user) * sizes_.users + user) * sizes_.columns;
}

// Returns whether there are several times as many symbols as before.
bool ChannelFit::take_counts(const AlignedVector& gram) {
    double before = 0;
    double total = 0;
    float most = 0;
    for (size_t user = 0; user < sizes_.users; ++user) {
        for (size_t c = 0; c < subcarriers_; ++c) {
            float& count = counts_[user * sizes_.columns + c];
            before += count;
            total += count = energies_of(gram.data(), 0, user)[c].real();
            most = std::max(most, count);
        }
    }
    for (float& count : counts_) count = std::max(count, 1e-6F * most + 1e-12F);
    return total > 4 * before;
}

AlignedVector ChannelFit::times_gram(const AlignedVector& gram,
                                     const AlignedVector& channel) const {
    const size_t users = sizes_.users;
    AlignedVector product(channel.size());
    for (size_t i = 0; i < users * users; ++i) {
        add_by_column(&gram[i * sizes_.columns], &channel[i % users * per_user()], sizes_.columns,
                      per_user(), &product[i / users * per_user()]);
    }
    return product;
}

// Fits each user in turn, and learns its delays and the noise.
void ChannelFit::sweep(Progress& now, double energy, double elements, int fewest) {
    const auto [users, antennas, rows, columns] = sizes_;
    const double usual = energy / (static_cast<double>(antennas) * std::max(elements, 1.0));
    const double least = 1e-6 * usual + 1e-12;
    noise_ = std::max(usual, least);
    AlignedVector rest = now.gradient;
    AlignedVector raw(per_user());
    for (int sweep = 1; sweep <= most_sweeps; ++sweep) {
        for (size_t user = 0, first = 0; user < users; ++user, first += per_user()) {
            const float* counts = &counts_[user * columns];
            Complex* fitted = &now.fitted[first];
            AlignedVector change(fitted, fitted + per_user());
            for (size_t i = 0; i < per_user(); i += columns) {
                for (size_t c = 0; c < columns; ++c)
                    fitted[i + c] += rest[first + i + c] / counts[c];
            }
            std::copy_n(fitted, per_user(), raw.begin());
            smoothers_[user].learn(fitted, counts, noise_);
            smoothers_[user].apply(fitted);
            for (size_t i = 0; i < per_user(); i += columns) {
                for (size_t c = 0; c < columns; ++c) {
                    now.prior[first + i + c] = counts[c] * (raw[i + c] - fitted[i + c]);
                    change[i + c] -= fitted[i + c];
                }
            }
            for (size_t other = 0; other < users; ++other) {
                add_by_column(&now.gram[(other * users + user) * columns], change.data(), columns,
                              per_user(), &rest[other * per_user()]);
            }
        }
        const AlignedVector moved = difference(now.fitted, now.start);
        const double left = energy - inner(moved, now.gradient) - inner(moved, rest);
        const double spare = std::max({elements - freedom(), 0.02 * elements, 1e-3});
        const double before = noise_;
        noise_ = std::max(left / (static_cast<double>(antennas) * spare), least);
        // With few elements to spare, noise and echoes are only slowly told apart.
        const double settled = freedom() < 0.3 * elements ? 0.7 : 0.95;
        if (sweep >= fewest && noise_ > settled * before) return;
    }
}

// Conjugate gradients finish what couples users, and subcarriers of unlike interference.
void ChannelFit::descend(Progress& now, const Whitener& whitener) const {
    const size_t columns = sizes_.columns;
    const auto curve = [&](const AlignedVector& way) {
        return whitener.reweigh(times_gram(now.gram, way));
    };
    AlignedVector rest = difference(now.gradient, curve(difference(now.fitted, now.start)));
    add(-1, now.prior, rest);
    AlignedVector direction(rest.size());
    AlignedVector penalty(rest.size());  // K^-1 direction
    AlignedVector smooth(rest.size());
    const double enough =
        0.02 * noise_ * static_cast<double>(sizes_.antennas) * std::max(freedom(), 1e-3);
    double last = std::numeric_limits<double>::infinity();
    for (int step = 0; step < most_steps; ++step) {
        for (size_t i = 0; i < rest.size(); i += columns) {
            const float* counts = &counts_[i / per_user() * columns];
            for (size_t c = 0; c < columns; ++c) smooth[i + c] = rest[i + c] / counts[c];
        }
        for (size_t user = 0; user < sizes_.users; ++user) {
            smoothers_[user].apply(&smooth[user * per_user()]);
        }
        const double promise = inner(rest, smooth);
        if (!(promise > enough)) return;
        const auto kept = static_cast<float>(promise / last);
        for (size_t i = 0; i < rest.size(); i += columns) {
            const float* counts = &counts_[i / per_user() * columns];
            for (size_t c = 0, k = i; c < columns; ++c, ++k) {
                direction[k] = smooth[k] + kept * direction[k];
                penalty[k] = rest[k] - counts[c] * smooth[k] + kept * penalty[k];
            }
        }
        AlignedVector curved = curve(direction);
        add(1, penalty, curved);
        const double curvature = inner(direction, curved);
        if (!(curvature > 0.05 * promise)) return;
        add(promise / curvature, direction, now.fitted);
        add(-promise / curvature, curved, rest);
        last = promise;
    }
}

AlignedVector ChannelFit::held_out(const AlignedVector& channel, const BlockSums& sums,
                                   const Whitener& whitener, const float* shares) const {
    const size_t cells = sums.blocks * sizes_.users;
    AlignedVector gradient(sums.gradient, sums.gradient + cells * per_user());
    if (whitener.varies()) gradient = whitener.colour(whitener.suppress(gradient));
    AlignedVector result(gradient.size());
    std::vector<float> steps(sizes_.columns);
    for (size_t cell = 0, first = 0; cell < cells; ++cell, first += per_user()) {
        const size_t user = cell % sizes_.users;
        const Complex* counts = energies_of(sums.gram, cell / sizes_.users, user);
        const float least = least_count * mean_real(counts, subcarriers_) + 1e-6F;
        for (size_t c = 0; c < subcarriers_; ++c) {
            const float count = counts[c].real();
            const float in_time = shares ? shares[cell] / std::max(count, least) : 0;
            const float variance = smoothers_[user].leverage()[c] *
                                   std::max(1 / counts_[user * sizes_.columns + c], in_time);
            steps[c] = -variance / std::max(1 - variance * count, 0.1F);
        }
        std::copy_n(&channel[first % channel.size()], per_user(), &result[first]);
        add_by_column(steps.data(), &gradient[first], sizes_.columns, per_user(), &result[first]);
    }
    return result;
}

ChannelFit::Departures ChannelFit::departures(const AlignedVector& last, const BlockSums& sums,
                                              const Whitener& whitener) const {
    const auto [users, antennas, rows, columns] = sizes_;
    const size_t size = sums.blocks * users * per_user();
    const AlignedVector gradient = whitener.suppress({sums.gradient, sums.gradient + size});
    AlignedVector found = last.empty() ? AlignedVector(size) : whitener.whiten(last);
    std::vector<float> energies(sums.blocks * users);
    std::vector<double> strengths(users);
    std::vector<float> counts(columns);
    std::vector<float> factors(columns);
    for (size_t user = 0; user < users; ++user) {
        AlignedVector sum(per_user());
        std::vector<float> totals(columns);
        for (size_t cell = user; cell < sums.blocks * users; cell += users) {
            const Complex* own = energies_of(sums.gram, cell / users, user);
            energies[cell] = mean_real(own, subcarriers_) + 1e-6F;
            for (size_t c = 0; c < columns; ++c) {
                totals[c] += counts[c] = std::max(own[c].real(), least_count * energies[cell]);
                factors[c] = 1 / counts[c];
            }
            Complex* raw = &found[cell * per_user()];
            add_by_column(factors.data(), &gradient[cell * per_user()], columns, per_user(), raw);
            add_by_column(counts.data(), raw, columns, per_user(), sum.data());
        }
        for (size_t c = 0; c < columns; ++c) factors[c] = -1 / totals[c];
        for (size_t cell = user; cell < sums.blocks * users; cell += users) {
            add_by_column(factors.data(), sum.data(), columns, per_user(),
                          &found[cell * per_user()]);
            smoothers_[user].apply(&found[cell * per_user()]);
            strengths[user] += adaptive::energy(&found[cell * per_user()], per_user()) *
                               energies[cell] / (noise_ * static_cast<double>(sums.blocks));
        }
    }
    return {std::move(found), std::move(energies), std::move(strengths)};
}

}  // namespace gr::jpdf::ofdm
