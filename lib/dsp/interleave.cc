// SPDX-License-Identifier: GPL-3.0-or-later
// A cache-friendly transpose: a few streams at a time, over a tile of rows at a time.

#include "dsp/interleave.h"

#include <algorithm>
#include <array>

namespace gr::jpdf {
namespace {

// Streams that are read together. GNU Radio's buffers all start on a page boundary, so they compete
// for the same cache sets, and more streams at once would evict each other.
constexpr size_t streams_per_pass = 4;
// The size of a tile of output rows, which should stay in the L1 cache while it is filled.
constexpr size_t tile_bytes = 16384;
// Keeps the inner loop long enough when the rows are very wide.
constexpr size_t min_tile_rows = 32;

template <size_t Streams>
void copy_columns(const Complex* const* streams, size_t first, size_t end, size_t width,
                  Complex* rows) {
    std::array<const Complex*, Streams> from;
    std::copy_n(streams, Streams, from.begin());
    for (size_t i = first; i < end; ++i) {
        for (size_t s = 0; s < Streams; ++s) std::copy_n(from[s] + i, 1, rows + i * width + s);
    }
}

}  // namespace

void interleave(const std::vector<const Complex*>& streams, size_t count, Complex* rows) {
    const size_t width = streams.size();
    const size_t tile = std::max(tile_bytes / sizeof(Complex) / (width + 1), min_tile_rows);
    for (size_t first = 0; first < count; first += tile) {
        const size_t end = std::min(first + tile, count);
        size_t s = 0;
        for (; s + streams_per_pass <= width; s += streams_per_pass) {
            copy_columns<streams_per_pass>(&streams[s], first, end, width, rows + s);
        }
        for (; s < width; ++s) copy_columns<1>(&streams[s], first, end, width, rows + s);
    }
}

}  // namespace gr::jpdf
