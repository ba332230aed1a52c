// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/types.h"

#include <new>
#include <vector>

namespace gr::jpdf {

// Starts an array on a cache line. Vector loads that straddle two cost the filter a fifth more.
//
// The C library's own aligned allocation passes by its caches, and takes several times as long.
template <typename T>
struct CacheAligned {
    using value_type = T;
    static constexpr size_t line = 64;

    T* allocate(size_t count) {
        auto* block = static_cast<uint8_t*>(operator new(count * sizeof(T) + line));
        const size_t skipped = line - reinterpret_cast<uintptr_t>(block) % line;
        block[skipped - 1] = static_cast<uint8_t>(skipped);
        return reinterpret_cast<T*>(block + skipped);
    }
    void deallocate(T* array, size_t /*count*/) {
        auto* start = reinterpret_cast<uint8_t*>(array);
        operator delete(start - start[-1]);
    }
    bool operator==(CacheAligned /*other*/) const { return true; }
    bool operator!=(CacheAligned /*other*/) const { return false; }
};

// Also leaves new entries as they are, for an array that is written before it is read.
template <typename T>
struct Unfilled : CacheAligned<T> {
    void construct(T* /*entry*/) {}
};

using AlignedVector = std::vector<Complex, CacheAligned<Complex>>;
using UnfilledVector = std::vector<Complex, Unfilled<Complex>>;

}  // namespace gr::jpdf
