// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/types.h"

#include <array>
#include <cstdint>
#include <vector>

namespace gr::jpdf {

// The gain of every link of a channel as a function of time: straight lines between grid points.
class Taps {
public:
    // Arrays of links are followed by this many spare values, so that whole vectors can be read.
    static constexpr size_t padding = 64;

    // The taps are before + weight * (after - before). Valid until the next call of `at`.
    struct Line {
        const Complex* before;
        const Complex* after;
        float weight;
    };

    explicit Taps(size_t links) : links_(links), points_(2, links) {}
    virtual ~Taps() = default;

    size_t links() const { return links_; }
    Line at(double time);  // in grid points
    void evaluate(double time, Complex* taps);

protected:
    // Holds the arrays of links for a few consecutive indices, each on a cache line's boundary.
    class Cache {
    public:
        Cache(size_t slots, size_t links);  // `slots` is a power of two

        template <typename Compute>
        const Complex* get(uint64_t index, Compute compute) {
            const size_t slot = index & (held_.size() - 1);
            Complex* values = blocks_[slot * stride_].values.data();
            if (held_[slot] != index) compute(index, values);
            held_[slot] = index;
            return values;
        }

    private:
        struct alignas(64) Block {
            std::array<Complex, 8> values;
        };
        size_t stride_;
        std::vector<Block> blocks_;
        std::vector<uint64_t> held_;
    };

    virtual void compute_point(uint64_t index, Complex* taps) = 0;

private:
    size_t links_;
    Cache points_;
};

// Each link is a sum of rays: sum(amplitude * exp(2 pi j (phase + shift * cycles))), where
// `cycles` counts periods of the greatest Doppler shift.
class FadingTaps final : public Taps {
public:
    static constexpr int points_per_cycle = 128;

    // Each array is (rays, links). Phases are in turns, and shifts from -1 to 1.
    FadingTaps(size_t rays, size_t links, const float* amplitudes, const float* phases,
               const float* shifts);

    // In units of 2^-32 turns, which wrap exactly however long the stream is.
    struct Rays {
        size_t count;
        std::vector<float> amplitudes;
        std::vector<uint32_t> phases;
        std::vector<uint32_t> steps;  // from one knot to the next
    };

private:
    void compute_point(uint64_t index, Complex* taps) override;

    Rays rays_;
    Cache knots_;
};

// Snapshots, shaped (snapshots, links), played in a loop.
class StoredTaps final : public Taps {
public:
    StoredTaps(size_t snapshots, size_t links, const Complex* taps);

private:
    void compute_point(uint64_t index, Complex* taps) override;

    std::vector<Complex> stored_;
};

}  // namespace gr::jpdf
