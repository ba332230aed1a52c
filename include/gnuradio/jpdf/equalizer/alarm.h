#pragma once

#include <algorithm>
#include <limits>
#include <utility>

namespace gr::jpdf {

// Rings once when a filter's error has risen well above the lowest that it has lately been.
class Alarm {
public:
    // It rings at `rise` times the error. An error below `harmless` may rise further.
    void set(float error, float rise, float harmless) {
        rise_ = rise;
        harmless_ = harmless;
        level_ = level_for(error);
        groups_ = 0;
        rang_ = false;
    }

    // Takes the mean error after each group. Returns true as it rings.
    bool observe(float error) {
        if (level_ == off) return false;
        if (error > level_) {
            level_ = off;
            return rang_ = true;
        }
        // The least of many noisy looks would be far too low, so looks are rare.
        if (++groups_ % look_period == 0) level_ = std::min(level_, level_for(error));
        return false;
    }

    // Whether it has rung since the last call.
    bool take() { return std::exchange(rang_, false); }

private:
    static constexpr float off = std::numeric_limits<float>::infinity();
    static constexpr float harmless_rise = 4;
    static constexpr unsigned look_period = 512;

    float level_for(float error) const {
        return std::max(rise_ * error, std::min(harmless_, harmless_rise * error));
    }

    float level_ = off;
    float rise_ = 0;
    float harmless_ = 0;
    unsigned groups_ = 0;
    bool rang_ = false;
};

}  // namespace gr::jpdf
