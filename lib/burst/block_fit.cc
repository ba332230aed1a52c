// SPDX-License-Identifier: GPL-3.0-or-later
// Fits an equalizer at each block edge, and interpolates between their outputs.
#include "burst/block_fit.h"

#include <algorithm>

namespace gr::jpdf::burst {
namespace {

// One equalizer per edge. Each block's Gram matrix is computed once, and serves both of its edges.
std::vector<Equalizer> fit_edges(const UserEstimates& user, const FilterStructure& structure,
                                 const std::vector<size_t>& edges, float noise,
                                 float variance_per_symbol) {
    std::vector<Equalizer> equalizers;
    equalizers.reserve(edges.size());
    // The Gram matrix of the block before the edge.
    std::vector<Complex> gram(structure.taps.size() * structure.taps.size());
    for (size_t edge = 0; edge < edges.size(); ++edge) {
        const size_t start = edges[edge > 0 ? edge - 1 : 0];
        const size_t stop = edges[std::min(edge + 1, edges.size() - 1)];
        std::vector<Complex> gram_after = gram_of(structure, {{edges[edge], stop}});
        for (size_t k = 0; k < gram_after.size(); ++k) gram[k] += gram_after[k];
        const size_t symbols = stop - start;
        equalizers.emplace_back(
            structure,
            Equalizer::Statistics{std::move(gram), symbols,
                                  variance_per_symbol * static_cast<float>(symbols), noise},
            *user.modulation);
        gram = std::move(gram_after);
    }
    return equalizers;
}

}  // namespace

BlockFit::BlockFit(const UserEstimates& user, const FilterStructure& structure, SymbolRange part,
                   size_t blocks, float noise, float decision_variance)
    : part(part), outputs(part.stop) {
    const auto symbols = static_cast<float>(part.size());
    if (blocks == 1) {
        equalizers.push_back(fit_to_decisions(user, structure, part, noise, decision_variance));
        equalizers[0].apply(part, true, outputs.data());
    } else {
        std::vector<size_t> edges(blocks + 1);
        for (size_t b = 0; b <= blocks; ++b) edges[b] = part.start + part.size() * b / blocks;
        equalizers = fit_edges(user, structure, edges, noise, decision_variance / symbols);

        // y[n] = (1 - t) y_b[n] + t y_(b+1)[n], where t runs from 0 to 1 across block b.
        std::vector<Complex> later(part.stop);
        for (size_t b = 0; b < blocks; ++b) {
            const SymbolRange block{edges[b], edges[b + 1]};
            equalizers[b].apply(block, true, outputs.data());
            equalizers[b + 1].apply(block, true, later.data());
            const float step = 1 / static_cast<float>(block.size());
            for (size_t n = block.start; n < block.stop; ++n)
                outputs[n] += step * static_cast<float>(n - block.start) * (later[n] - outputs[n]);
        }
    }
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t n = part.start; n < part.stop; ++n)
        sum += std::norm(outputs[n] - user.remodulated[n]);
    mse = sum / symbols;
}

BlockFit::~BlockFit() = default;

float BlockFit::drift(size_t sections) const { return equalizers[0].drift(part, sections); }

FilterStructure BlockFit::reestimated_structure() const {
    std::vector<float> mean(equalizers[0].solution().size()), evidence(mean.size());
    for (const Equalizer& equalizer : equalizers) {
        equalizer.solution().evidence(evidence.data());
        for (size_t k = 0; k < mean.size(); ++k)
            mean[k] += evidence[k] / static_cast<float>(equalizers.size());
    }
    return equalizers[0].structure().with_prior_from(mean);
}

size_t BlockFit::commit_to(UserEstimates& user) const {
    const std::vector<int32_t> before = user.indices;
    std::copy_n(&outputs[part.start], part.size(), &user.outputs[part.start]);
    user.smooth_carrier(part);
    user.demodulate(part);
    size_t changes = 0;
    for (size_t n = part.start; n < part.stop; ++n) changes += before[n] != user.indices[n] ? 1 : 0;
    return changes;
}

}  // namespace gr::jpdf::burst
