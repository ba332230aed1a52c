// SPDX-License-Identifier: GPL-3.0-or-later
// Whitening in time, by multichannel linear prediction. The preamble search uses it against what a
// beam cannot null: a tone on one antenna, or interferers with more paths than there are antennas.
#pragma once

#include "dsp/correlator.h"

namespace gr::jpdf {

// A row is one sample time across all the streams. The streams lie end to end in `samples`.
// Replaces `count` streams of `length` samples by their prediction errors, in place:
//   error[s][n] = x[s][n] - sum over the streams t and the lags d of a[s][t][d] x[t][n - d]
// The lags run from 1 to the order, and the weights a are the least-squares ones over `rows`. The
// order is `max_order`, or less if the rows are too few. The first samples, which have no past to
// be predicted from, become zero.
//
// An interferer's echoes repeat its earlier symbols, so they are predicted and removed. Its new
// symbols are left, and they fill one spatial dimension, however many paths there are.
//
// Streams that are nearly white already are left as they are.
void whiten_in_time(Complex* samples, size_t count, size_t length, RowRange rows, size_t max_order);

// Returns one diagonal loading per input: a small amount that keeps the `size` by `size` Gram
// matrix invertible in single precision.
std::vector<float> minimum_loading(const std::vector<Complex>& gram, size_t size);

}  // namespace gr::jpdf
