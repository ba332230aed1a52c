// SPDX-License-Identifier: GPL-3.0-or-later
// Vectors of complex samples that start on a cache line, for the SIMD kernels.
#pragma once

#include "math/types.h"

#include <new>
#include <vector>

namespace gr::jpdf {

// An allocator that starts each array on a cache line. SIMD loads that straddle two cache lines
// make a filter a fifth slower.
//
// It allocates one extra line and skips to the boundary, because the C library's own aligned
// allocation bypasses malloc's caches and takes several times as long. The byte before the array
// records how many bytes were skipped.
template <typename T>
struct CacheAligned {
    using value_type = T;
    static constexpr size_t line_bytes = 64;

    T* allocate(size_t count) {
        auto* block = static_cast<uint8_t*>(operator new(count * sizeof(T) + line_bytes));
        const size_t skipped = line_bytes - reinterpret_cast<uintptr_t>(block) % line_bytes;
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

// A cache-aligned allocator that does not initialise new entries. It is for arrays that are written
// before they are read.
template <typename T>
struct Unfilled : CacheAligned<T> {
    void construct(T* /*entry*/) {}
};

using AlignedVector = std::vector<Complex, CacheAligned<Complex>>;
using UnfilledVector = std::vector<Complex, Unfilled<Complex>>;

}  // namespace gr::jpdf
