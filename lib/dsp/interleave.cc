// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/interleave.h"

#include <algorithm>
#include <array>

namespace gr::jpdf {
namespace {

// GNU Radio's buffers all start on a page, so more streams at once would share too few cache sets.
constexpr size_t group = 4;
constexpr size_t tile_bytes = 16384;
constexpr size_t least_tile_rows = 32;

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
    const size_t tile = std::max(tile_bytes / sizeof(Complex) / (width + 1), least_tile_rows);
    for (size_t first = 0; first < count; first += tile) {
        const size_t end = std::min(first + tile, count);
        size_t s = 0;
        for (; s + group <= width; s += group) {
            copy_columns<group>(&streams[s], first, end, width, rows + s);
        }
        for (; s < width; ++s) copy_columns<1>(&streams[s], first, end, width, rows + s);
    }
}

}  // namespace gr::jpdf
