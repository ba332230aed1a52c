// SPDX-License-Identifier: GPL-3.0-or-later
// The filter of the whole-burst receiver: beams across the array, each with a short filter.
#pragma once

#include "dsp/windows.h"
#include "math/cholesky.h"
#include "sync/paths.h"

namespace gr::jpdf {

struct Lags {
    std::vector<int> lags;      // rising
    std::vector<float> shares;  // of the weights' expected energy; they sum to 1
};

// The `count` lags, or those `given`, with the shares of weights that gather these paths. Around
// each path the share is its amplitude times `spread`, which has an odd length. There is at least
// one path, and their lags rise.
Lags lags_for(const std::vector<Path>& paths, const std::vector<float>& spread, size_t count,
              const std::vector<int>& given);

// w = (G + noise / powers)^-1 p, scaled so that its outputs are unbiased.
class LeastSquares {
public:
    struct Statistics {
        const Complex* gram;  // of the taps and then the target: G, with p in one more column
        size_t size;          // of w
        float rows;
        float doubt;  // the energy that the targets lack by being soft decisions
    };

    struct Limits {
        float loading;   // the least, as a share of the rows
        float leverage;  // the most, as a share of the fitted gain
        float doubt;     // the most, as a share of the targets' energy
    };

    LeastSquares(const Statistics& statistics, const float* powers, float noise,
                 const Limits& limits);

    size_t size() const { return plain_.size(); }

    // The mean share of a row's target that the plain fit puts into that row's output.
    float leverage() const { return leverage_; }

    // `windows` has the target's tap last. Rows that were fitted get outputs without their own
    // target's share, or wrong decisions would confirm themselves.
    void apply(const Windows& windows, size_t length, bool were_fitted, Complex* outputs) const;

    // Each weight's power without its shrinkage, less the noise in it. It can be negative.
    void evidence(float* powers) const;

    // What separate filters for so many parts of the rows would gain, over what they would gain on
    // noise. It is near 1 on a static channel.
    float drift(const Windows& windows, size_t length, size_t parts) const;

private:
    std::vector<float> loading_;
    Cholesky factor_;
    std::vector<Complex> plain_;
    float leverage_;
    float gain_;
    float noise_;
};

}  // namespace gr::jpdf
