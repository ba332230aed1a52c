// SPDX-License-Identifier: GPL-3.0-or-later
// A checked view of NumPy arrays as the sliding windows of dsp/windows.h.
#pragma once

#include "arrays.h"

#include "dsp/windows.h"

#include <algorithm>

namespace gr::jpdf {

// The windows of the rows from `start` on. It checks that every tap stays within `streams` for all
// rows before `stop`.
inline Windows windows_of(const Input<Complex>& streams, const Input<Tap>& taps, size_t start,
                          size_t stop) {
    require_shape(taps, {any_size}, "taps");
    const auto size = static_cast<size_t>(streams.size());
    const auto is_inside = [&](Tap tap) {
        return tap >= -static_cast<Tap>(start) && tap <= static_cast<Tap>(size - stop);
    };
    require(start <= stop && stop <= size &&
                std::all_of(taps.data(), taps.data() + taps.size(), is_inside),
            "the taps reach beyond the streams");
    return {streams.data() + start, taps.data(), static_cast<size_t>(taps.size())};
}

}  // namespace gr::jpdf
