// SPDX-License-Identifier: GPL-3.0-or-later
// The least-squares linear predictor of a set of streams, and its prediction-error filter.

#include "sync/prediction_error.h"

#include "math/cholesky.h"

#include <algorithm>

namespace gr::jpdf {
namespace {

// The first loading is relative to the input's own energy. The second is relative to the strongest
// input's, and covers a dead antenna.
constexpr float relative_loading = 1e-5F;
constexpr float dead_antenna_loading = 1e-12F;
// With fewer rows per weight, the predictor would add more noise than it is likely to remove.
constexpr size_t min_rows_per_weight = 8;
// Filtering is worth its time if it lowers the power of some spatial dimension by this factor.
constexpr float min_prediction_gain = 1.5F;
// To save time on a long block, the predictor is fitted to a subset of the rows. The subset has
// `sampled_runs` evenly spaced runs, each of at least `min_run_rows` consecutive rows. With
// `sampled_rows_per_weight` rows per weight in all, the prediction error is within 0.2 dB of the
// least possible.
constexpr size_t sampled_runs = 4;
constexpr size_t sampled_rows_per_weight = 24;
constexpr size_t min_run_rows = 64;

// The rows from `first` to `stop` that a predictor with this many `weights` is fitted to.
std::vector<RowRange> sampled_rows(size_t first, size_t stop, size_t weights) {
    const size_t run = std::max(sampled_rows_per_weight * weights / sampled_runs, min_run_rows);
    const size_t step = (stop - first) / sampled_runs;
    if (step <= run) return {{first, stop}};
    std::vector<RowRange> runs(sampled_runs);
    for (size_t k = 0; k < sampled_runs; ++k) {
        const size_t start = first + k * step + (step - run) / 2;
        runs[k] = {start, start + run};
    }
    return runs;
}

// The Gram matrix of the streams at lags 0 to `order`. Input k * count + s is stream s, delayed by
// order - k. So the past comes first, and the present samples are the last `count` inputs.
std::vector<Complex> lagged_gram(const Streams& streams, RowRange rows, size_t order) {
    // `fill_gram` is quickest if the lags of each stream are adjacent, so they are reordered after.
    const size_t size = streams.count * (order + 1);
    std::vector<Tap> taps;
    std::vector<size_t> inputs;
    for (size_t s = 0; s < streams.count; ++s) {
        for (size_t k = 0; k <= order; ++k) {
            taps.push_back(static_cast<Tap>(s * streams.length + k));
            inputs.push_back(k * streams.count + s);
        }
    }
    std::vector<Complex> by_stream(size * size), gram(size * size);
    fill_gram({streams.samples, taps.data(), size},
              sampled_rows(rows.first, rows.second - order, streams.count * order),
              by_stream.data());
    for (size_t i = 0; i < size; ++i) {
        for (size_t j = 0; j < size; ++j)
            gram[inputs[i] * size + inputs[j]] = by_stream[i * size + j];
    }
    return gram;
}

// Whether prediction from the past lowers some stream's residual energy by `min_prediction_gain`. A
// Cholesky pivot is the energy of an input that the earlier inputs do not predict. The first
// `count` pivots are therefore the residuals of spatial whitening alone. The last `count` pivots
// are the residuals when the past samples are used as well.
bool is_predictable(const std::vector<float>& pivots, size_t count) {
    for (size_t s = 0; s < count; ++s) {
        if (pivots[s] > min_prediction_gain * pivots[pivots.size() - count + s]) return true;
    }
    return false;
}

}  // namespace

std::vector<float> minimum_loading(const std::vector<Complex>& gram, size_t size) {
    std::vector<float> loading(size);
    for (size_t k = 0; k < size; ++k) loading[k] = gram[k * size + k].real();
    const float strongest = *std::max_element(loading.begin(), loading.end());
    for (float& each : loading) each = relative_loading * each + dead_antenna_loading * strongest;
    return loading;
}

void whiten_in_time(Complex* samples, size_t count, size_t length, RowRange rows,
                    size_t max_order) {
    const size_t order =
        std::min(max_order, (rows.second - rows.first) / (min_rows_per_weight * count));
    if (order == 0) return;
    const size_t past = order * count, size = past + count;
    const std::vector<Complex> gram = lagged_gram({samples, count, length}, rows, order);
    const std::vector<float> loading = minimum_loading(gram, size);
    if (!is_predictable(Cholesky(gram.data(), size, loading.data(), size).pivots(), count)) return;

    const Cholesky factor(gram.data(), size, loading.data(), past);
    std::vector<Tap> taps(past + 1);
    for (size_t k = 0; k < past; ++k) taps[k] = static_cast<Tap>(k % count * length + k / count);
    std::vector<Complex> correlation(past), weights(past + 1, 1);
    UnfilledVector errors(count * length);
    for (size_t s = 0; s < count; ++s) {
        // The filter is the present sample, with a weight of 1, minus its prediction.
        for (size_t k = 0; k < past; ++k) correlation[k] = -gram[k * size + past + s];
        factor.solve(correlation.data(), weights.data());
        taps[past] = static_cast<Tap>(s * length + order);
        std::fill_n(&errors[s * length], order, 0);
        filter({samples, taps.data(), taps.size()}, weights.data(), length - order,
               &errors[s * length + order]);
    }
    std::copy_n(errors.data(), count * length, samples);
}

}  // namespace gr::jpdf
