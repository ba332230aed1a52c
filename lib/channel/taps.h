// SPDX-License-Identifier: GPL-3.0-or-later
// The time-varying taps of the channel emulator. A link is one path from one user to one antenna,
// and its tap is its complex gain.
#pragma once

#include "math/types.h"

#include <array>
#include <cstdint>
#include <vector>

namespace gr::jpdf {

// The tap of every link as a function of time. A subclass computes the taps at whole times, the
// grid points, and this class interpolates linearly between them.
class ChannelTaps {
public:
    // An array of taps is followed by this many spare values, so that whole SIMD vectors can be
    // read.
    static constexpr size_t padding = 64;

    // The taps are before + weight * (after - before). Valid until the next call of `at`.
    struct Interpolation {
        const Complex* before;
        const Complex* after;
        float weight;
    };

    explicit ChannelTaps(size_t links) : links_(links), points_(2, links) {}
    virtual ~ChannelTaps() = default;

    size_t links() const { return links_; }
    // `time` is in grid points, and must not be negative.
    Interpolation at(double time);
    // Writes the `links()` taps at this time.
    void evaluate(double time, Complex* taps);

protected:
    // A direct-mapped cache of the arrays of taps for a few consecutive indices. Each array starts
    // on a cache line of the processor.
    class Cache {
    public:
        Cache(size_t slots, size_t links);  // `slots` is a power of two

        // The taps for `index`. If they are not cached, compute(index, taps) writes them.
        template <typename Compute>
        const Complex* get(uint64_t index, Compute compute) {
            const size_t slot = index & (cached_indices_.size() - 1);
            Complex* values = blocks_[slot * stride_].values.data();
            if (cached_indices_[slot] != index) compute(index, values);
            cached_indices_[slot] = index;
            return values;
        }

    private:
        struct alignas(64) Block {
            std::array<Complex, 8> values;
        };
        size_t stride_;
        std::vector<Block> blocks_;
        std::vector<uint64_t> cached_indices_;
    };

    // Writes the taps at one grid point.
    virtual void compute_point(uint64_t index, Complex* taps) = 0;

private:
    size_t links_;
    Cache points_;
};

// Sum-of-sinusoids fading. Each link's tap is
//   sum over rays of amplitude * exp(2 pi j (phase + shift * time / points_per_cycle))
// The rays are summed only at every 16th grid point, the knots, and interpolated in between.
class FadingTaps final : public ChannelTaps {
public:
    // Grid points per period of the maximum Doppler shift.
    static constexpr int points_per_cycle = 128;

    // Each array is (rays, links). Phases are in turns. Shifts are fractions of the maximum Doppler
    // shift, from -1 to 1.
    FadingTaps(size_t rays, size_t links, const float* amplitudes, const float* phases,
               const float* shifts);

    // Phases and steps are in units of 2^-32 turns, which wrap exactly however long the stream is.
    struct Rays {
        size_t count;
        std::vector<float> amplitudes;
        std::vector<uint32_t> phases;
        std::vector<uint32_t> steps;  // the phase advance from one knot to the next
    };

private:
    void compute_point(uint64_t index, Complex* taps) override;

    Rays rays_;
    Cache knots_;
};

// Given snapshots of the taps, (snapshots, links), one per grid point and played in a loop.
class StoredTaps final : public ChannelTaps {
public:
    StoredTaps(size_t snapshots, size_t links, const Complex* taps);

private:
    void compute_point(uint64_t index, Complex* taps) override;

    std::vector<Complex> stored_;
};

}  // namespace gr::jpdf
