// Correlations of streams with a template of known symbols, in which zero marks the unknown ones.
#pragma once

#include <gnuradio/jpdf/equalizer/windows.h>

namespace gr::jpdf {

// `count` streams of `length` samples, end to end.
struct Streams {
    const Complex* samples;
    size_t count;
    size_t length;
};

struct Template {
    const Complex* symbols;
    size_t span;
};

// Both screens score each of the `length - span + 1` places at which a template may start, on
// whitened streams. Without a burst, a score is about the mean of so many unit exponentials.

// The correlation's power at the best of the carrier `offsets`, over the streams' local power. The
// template is cut into pieces of `piece` symbols, within which the carrier is taken as constant.
void coherent_scores(const Streams& streams, const Template& known,
                     const std::vector<float>& offsets, size_t piece, float* scores);

// The same for x[n]^H x[n + d] against the template's own products, for d from 1 to `lags`. A
// carrier offset only turns these, so the cost does not depend on its range.
void differential_scores(const Streams& streams, const Template& known, size_t lags, float* scores);

// sums[k][f] = sum over n of conj(symbols[n] exp(2 pi j offsets[f] n)) x[k], for the window x of
// row n.
void correlate_at_offsets(const Windows& windows, const Template& known,
                          const std::vector<double>& offsets, Complex* sums);

}  // namespace gr::jpdf
