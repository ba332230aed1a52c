#pragma once

#include <gnuradio/jpdf/math/types.h>

#include <new>
#include <vector>

namespace gr::jpdf {

// Starts an array on a cache line. Vector loads that straddle two cost the filter a fifth more.
template <typename T>
struct CacheAligned {
    using value_type = T;
    static constexpr std::align_val_t line{64};

    T* allocate(size_t count) { return static_cast<T*>(operator new(count * sizeof(T), line)); }
    void deallocate(T* block, size_t /*count*/) { operator delete(block, line); }
    bool operator==(CacheAligned /*other*/) const { return true; }
    bool operator!=(CacheAligned /*other*/) const { return false; }
};

using AlignedVector = std::vector<Complex, CacheAligned<Complex>>;

}  // namespace gr::jpdf
