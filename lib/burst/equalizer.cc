// SPDX-License-Identifier: GPL-3.0-or-later
// Gathers an equalizer's statistics from a segment's streams, and applies the solution to them.
#include "burst/equalizer.h"

namespace gr::jpdf::burst {
namespace {

RegularizedFit solve(const FilterStructure& structure, const Equalizer::Statistics& statistics,
                     const Modulation& modulation) {
    return {{statistics.gram.data(), structure.taps.size() - 1,
             static_cast<float>(statistics.symbols), statistics.decision_variance},
            structure.prior_variances.data(),
            statistics.noise,
            {tuning::min_loading, tuning::max_leverage,
             modulation.nominal_noise / modulation.alphabet.energy()}};
}

}  // namespace

Equalizer::Equalizer(FilterStructure structure, Statistics statistics, const Modulation& modulation)
    : structure_(std::move(structure)),
      statistics_(std::move(statistics)),
      solution_(solve(structure_, statistics_, modulation)) {}

Equalizer::~Equalizer() = default;

Equalizer Equalizer::truncated(int last_lag, const Modulation& modulation) const {
    return {structure_.truncated(last_lag), statistics_, modulation};
}

Windows Equalizer::windows_from(size_t symbol) const {
    return {structure_.segment->samples().data() + symbol, structure_.taps.data(),
            structure_.taps.size()};
}

void Equalizer::apply(SymbolRange part, bool were_fitted, Complex* outputs) const {
    solution_.apply(windows_from(part.start), part.size(), were_fitted, outputs + part.start);
}

float Equalizer::drift(SymbolRange part, size_t sections) const {
    return solution_.drift(windows_from(part.start), part.size(), sections);
}

std::vector<Complex> gram_of(const FilterStructure& structure,
                             const std::vector<RowRange>& ranges) {
    const size_t size = structure.taps.size();
    std::vector<Complex> gram(size * size);
    fill_gram({structure.segment->samples().data(), structure.taps.data(), size}, ranges,
              gram.data());
    return gram;
}

Equalizer fit_to_decisions(const UserEstimates& user, const FilterStructure& structure,
                           SymbolRange part, float noise, float decision_variance) {
    return {structure,
            {gram_of(structure, {{part.start, part.stop}}), part.size(), decision_variance, noise},
            *user.modulation};
}

Equalizer acquire(UserEstimates& user, const Template& known, size_t lead, double offset,
                  double weights, const std::vector<const UserEstimates*>& cancelled,
                  const std::vector<float>& thresholds) {
    user.paths = find_paths(user.segment->beams(), user.segment->config().margin + lead, known,
                            offset, thresholds);
    // If no path stands above the noise, assume that the signal starts where the segment does.
    if (user.paths.empty()) user.paths = {{0, 1.F}, {1, 1.F}};

    // The target keeps the carrier: d[n] = known[n] exp(2 pi j offset n)
    fill_tone(offset, known.span, user.remodulated + lead);
    size_t known_count = 0;
    for (size_t n = 0; n < known.span; ++n) {
        user.carrier_phases[lead + n] = static_cast<float>(offset * static_cast<double>(n));
        user.remodulated[lead + n] *= known.symbols[n];
        known_count += known.symbols[n] == Complex(0) ? 0 : 1;
    }
    FilterStructure structure(user, weights, cancelled);
    std::vector<Complex> gram = gram_of(structure, known.rows(lead));
    Equalizer equalizer(std::move(structure),
                        {std::move(gram), known_count, 0, user.modulation->nominal_noise},
                        *user.modulation);
    const SymbolRange part{lead, lead + known.span};
    equalizer.apply(part, true, user.outputs.data());
    user.demodulate(part);
    return equalizer;
}

}  // namespace gr::jpdf::burst
