// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/filter.h"

#include "sync/paths.h"

#include <algorithm>

namespace gr::jpdf::burst {
namespace {

std::vector<Complex> gram_of(const Shape& shape, const std::vector<RowRange>& rows) {
    const size_t size = shape.taps.size();
    std::vector<Complex> gram(size * size);
    fill_gram({shape.segment->samples().data(), shape.taps.data(), size}, rows, gram.data());
    return gram;
}

LeastSquares solve(const Shape& shape, const Filter::Statistics& statistics,
                   const Modulation& modulation) {
    const Tuning& tuning = shape.segment->layout().tuning;
    return {{statistics.gram.data(), shape.taps.size() - 1, static_cast<float>(statistics.rows),
             statistics.doubt},
            shape.powers.data(),
            statistics.noise,
            {tuning.least_loading, tuning.most_leverage,
             modulation.working_noise / modulation.alphabet.energy()}};
}

// Each edge's filter, for the blocks between these edges.
std::vector<Filter> fit_edges(const User& user, const Shape& shape,
                              const std::vector<size_t>& edges, float noise, float doubt_a_row) {
    std::vector<Filter> filters;
    filters.reserve(edges.size());
    std::vector<Complex> before(shape.taps.size() * shape.taps.size());
    for (size_t edge = 0; edge < edges.size(); ++edge) {
        const size_t start = edges[edge > 0 ? edge - 1 : 0];
        const size_t stop = edges[std::min(edge + 1, edges.size() - 1)];
        std::vector<Complex> after = gram_of(shape, {{edges[edge], stop}});
        for (size_t k = 0; k < after.size(); ++k) before[k] += after[k];
        const size_t rows = stop - start;
        filters.emplace_back(shape,
                             Filter::Statistics{std::move(before), rows,
                                                doubt_a_row * static_cast<float>(rows), noise},
                             *user.modulation);
        before = std::move(after);
    }
    return filters;
}

}  // namespace

Filter::Filter(Shape shape, Statistics statistics, const Modulation& modulation)
    : shape_(std::move(shape)),
      statistics_(std::move(statistics)),
      solution_(solve(shape_, statistics_, modulation)) {}

Filter::~Filter() = default;

Filter Filter::up_to(int lag, const Modulation& modulation) const {
    return {shape_.up_to(lag), statistics_, modulation};
}

Windows Filter::windows_from(size_t row) const {
    return {shape_.segment->samples().data() + row, shape_.taps.data(), shape_.taps.size()};
}

void Filter::apply(Part part, bool were_fitted, Complex* outputs) const {
    solution_.apply(windows_from(part.start), part.size(), were_fitted, outputs + part.start);
}

float Filter::drift(Part part, size_t pieces) const {
    return solution_.drift(windows_from(part.start), part.size(), pieces);
}

Filter fit(const User& user, const Shape& shape, Part part, float noise, float doubt) {
    return {shape,
            {gram_of(shape, {{part.start, part.stop}}), part.size(), doubt, noise},
            *user.modulation};
}

Filter acquire(User& user, const Template& known, size_t lead, double offset, double weights,
               const std::vector<const User*>& cancelled, const std::vector<float>& thresholds) {
    user.paths =
        find_paths(user.segment->beams(), user.tuning().margin + lead, known, offset, thresholds);
    if (user.paths.empty()) user.paths = {{0, 1.F}, {1, 1.F}};
    fill_tone(offset, known.span, user.remodulated + lead);
    size_t count = 0;
    for (size_t n = 0; n < known.span; ++n) {
        user.phases[lead + n] = static_cast<float>(offset * static_cast<double>(n));
        user.remodulated[lead + n] *= known.symbols[n];
        count += known.symbols[n] == Complex(0) ? 0 : 1;
    }
    Shape shape(user, weights, cancelled);
    std::vector<Complex> gram = gram_of(shape, known.rows(lead));
    Filter filter(std::move(shape), {std::move(gram), count, 0, user.modulation->working_noise},
                  *user.modulation);
    const Part part{lead, lead + known.span};
    filter.apply(part, true, user.outputs.data());
    user.demodulate(part);
    return filter;
}

BlockFit::BlockFit(const User& user, const Shape& shape, Part part, size_t blocks, float noise,
                   float doubt)
    : part(part), outputs(part.stop) {
    const auto rows = static_cast<float>(part.size());
    if (blocks == 1) {
        filters.push_back(fit(user, shape, part, noise, doubt));
        filters[0].apply(part, true, outputs.data());
    } else {
        std::vector<size_t> edges(blocks + 1);
        for (size_t b = 0; b <= blocks; ++b) edges[b] = part.start + part.size() * b / blocks;
        filters = fit_edges(user, shape, edges, noise, doubt / rows);
        std::vector<Complex> later(part.stop);
        for (size_t b = 0; b < blocks; ++b) {
            const Part block{edges[b], edges[b + 1]};
            filters[b].apply(block, true, outputs.data());
            filters[b + 1].apply(block, true, later.data());
            const float step = 1 / static_cast<float>(block.size());
            for (size_t n = block.start; n < block.stop; ++n)
                outputs[n] += step * static_cast<float>(n - block.start) * (later[n] - outputs[n]);
        }
    }
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t n = part.start; n < part.stop; ++n)
        sum += std::norm(outputs[n] - user.remodulated[n]);
    error = sum / rows;
}

BlockFit::~BlockFit() = default;

float BlockFit::drift(size_t pieces) const { return filters[0].drift(part, pieces); }

Shape BlockFit::learnt_shape() const {
    std::vector<float> mean(filters[0].solution().size()), evidence(mean.size());
    for (const Filter& filter : filters) {
        filter.solution().evidence(evidence.data());
        for (size_t k = 0; k < mean.size(); ++k)
            mean[k] += evidence[k] / static_cast<float>(filters.size());
    }
    return filters[0].shape().learnt(mean);
}

size_t BlockFit::hand_to(User& user) const {
    const std::vector<int32_t> before = user.indices;
    std::copy_n(&outputs[part.start], part.size(), &user.outputs[part.start]);
    user.smooth_carrier(part);
    user.demodulate(part);
    size_t changes = 0;
    for (size_t n = part.start; n < part.stop; ++n) changes += before[n] != user.indices[n] ? 1 : 0;
    return changes;
}

}  // namespace gr::jpdf::burst
