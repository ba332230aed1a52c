// SPDX-License-Identifier: GPL-3.0-or-later
// The SIMD kernels over sliding windows. Here a "run" is a series of taps at consecutive lags of
// one stream.

#include "dsp/windows.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/windows.cc"
#include <hwy/foreach_target.h>

#include "math/fir-inl.h"
#include "math/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

// Fills the Gram matrix's row and column for each tap that starts a run, by full correlations.
// `sums` is working memory.
void fill_run_starts(const Windows& windows, const std::vector<char>& starts_run,
                     const std::vector<RowRange>& rows, Complex* sums, Complex* gram) {
    const auto [samples, taps, size] = windows;
    // The taps that start a run are put last. The matrix is Hermitian, so once such a tap is done,
    // it can be dropped from the end of the list.
    std::vector<size_t> order(size);
    std::vector<Tap> ordered(size);
    size_t others = 0, count = size;
    for (size_t k = 0; k < size; ++k) order[starts_run[k] ? --count : others++] = k;
    for (size_t k = 0; k < size; ++k) ordered[k] = taps[order[k]];

    for (count = size; count > others; count -= std::min(max_references, count - others)) {
        const size_t reference_count = std::min(max_references, count - others);
        std::fill_n(sums, max_references * count, 0);
        for (const auto& [start, stop] : rows) {
            const Complex* references[max_references];
            for (size_t r = 0; r < max_references; ++r)
                references[r] =
                    samples + ordered[count - 1 - std::min(r, reference_count - 1)] + start;
            add_correlations(references, samples + start, ordered.data(), count, stop - start,
                             sums);
        }
        for (size_t r = 0; r < reference_count; ++r) {
            const size_t i = order[count - 1 - r];
            for (size_t k = 0; k < count - r; ++k) {
                gram[order[k] * size + i] = std::conj(sums[r * count + k]);
                gram[i * size + order[k]] = sums[r * count + k];
            }
        }
    }
}

// If taps i and j are each one lag after the previous tap, their sum is that of the previous taps,
// shifted by one row. For each range of rows:
//   gram[i][j] = gram[i - 1][j - 1] + conj(x[i]) x[j] at row stop - 1
//                                   - conj(x[i]) x[j] at row start - 1
// So only the taps that start a run need full correlations.
void fill_gram(const Windows& windows, const std::vector<RowRange>& rows, Complex* gram) {
    const auto [samples, taps, size] = windows;
    std::vector<char> starts_run(size);
    for (size_t k = 0; k < size; ++k) {
        starts_run[k] = static_cast<char>(k == 0 || taps[k] != taps[k - 1] + 1);
    }

    std::vector<Complex> sums(max_references * size);
    fill_run_starts(windows, starts_run, rows, sums.data(), gram);

    // Two windows per range: that of row stop - 1, which is added, and that of row start - 1, which
    // is subtracted.
    std::vector<Complex> ends(2 * rows.size() * size), factors(2 * rows.size());
    std::vector<Tap> end_taps;
    end_taps.reserve(factors.size());
    for (const auto& [start, stop] : rows) {
        for (const size_t row : {stop, start}) {
            const size_t at = end_taps.size() * size;
            end_taps.push_back(static_cast<Tap>(at));
            for (size_t k = 0; k < size; ++k) {
                if (!starts_run[k]) ends[at + k] = samples[taps[k] - 1 + row];
            }
        }
    }
    for (size_t i = 1; i < size; ++i) {
        if (starts_run[i]) continue;
        for (size_t e = 0; e < factors.size(); ++e) {
            factors[e] = std::conj(ends[e * size + i]) * (e % 2 == 0 ? 1.F : -1.F);
        }
        fir(ends.data(), end_taps.data(), factors.data(), factors.size(), i + 1, sums.data());
        for (size_t j = 1; j <= i; ++j) {
            if (starts_run[j]) continue;
            const Complex sum = gram[(i - 1) * size + j - 1] + sums[j];
            gram[j * size + i] = std::conj(sum);
            gram[i * size + j] = sum;
        }
    }
}

void filter(const Windows& windows, const Complex* weights, size_t length, Complex* out) {
    fir(windows.samples, windows.taps, weights, windows.size, length, out);
}

void correlate_values(const Windows& windows, const Complex* values, size_t length, Complex* sums) {
    std::fill_n(sums, windows.size, 0);
    add_correlations<1>({values}, windows.samples, windows.taps, windows.size, length, sums);
    for (size_t k = 0; k < windows.size; ++k) sums[k] = std::conj(sums[k]);
}

Complex weighted_dot(const Complex* a, const Complex* b, const float* sample_weights,
                     size_t length) {
    Pack sums = zero_pack();
    size_t n = 0;
    for (; n + lanes <= length; n += lanes) {
        sums = add_product(sums, conj(load_pack(a + n)),
                           times(load_pack(b + n), load(sample_weights + n)));
    }
    Complex sum(total(sums.real), total(sums.imag));
    for (; n < length; ++n) sum += std::conj(a[n]) * (sample_weights[n] * b[n]);
    return sum;
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(fill_gram);
HWY_EXPORT(filter);
HWY_EXPORT(correlate_values);
HWY_EXPORT(weighted_dot);

void fill_gram(const Windows& windows, const std::vector<RowRange>& rows, Complex* gram) {
    HWY_DYNAMIC_DISPATCH(fill_gram)(windows, rows, gram);
}

void filter(const Windows& windows, const Complex* weights, size_t length, Complex* out) {
    HWY_DYNAMIC_DISPATCH(filter)(windows, weights, length, out);
}

void correlate_values(const Windows& windows, const Complex* values, size_t length, Complex* sums) {
    HWY_DYNAMIC_DISPATCH(correlate_values)(windows, values, length, sums);
}

Complex weighted_dot(const Complex* a, const Complex* b, const float* sample_weights,
                     size_t length) {
    return HWY_DYNAMIC_DISPATCH(weighted_dot)(a, b, sample_weights, length);
}

}  // namespace gr::jpdf
#endif
