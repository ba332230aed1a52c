// SPDX-License-Identifier: GPL-3.0-or-later
// The interface of a linear filter that detects one user and adapts once per symbol. MSER-JPDF and
// every baseline implement it, and baselines/filter_runner.h drives it through a stream.
//
// The notation is that of Cai et al., arXiv:1510.07735, which this folder calls "the paper":
//   r = b h + interference + noise
// r is the window of samples, b is the wanted symbol, and h is the user's signature.
#pragma once

#include "math/types.h"

#include <map>
#include <memory>
#include <string>
#include <vector>

namespace gr::jpdf::adaptive {

// Each vector of an Observation holds size() values and then size() + extra_padding zeros. A
// prefilter can therefore run past the end of the window, and be read in whole SIMD vectors.
constexpr size_t extra_padding = 8;

// A filter's inputs for one symbol. The vectors run antenna by antenna, newest sample first.
struct Observation {
    const Complex* samples;    // r
    const Complex* signature;  // h, which the paper writes h00
    Complex oracle;            // the transmitted symbol, or NaN unless the caller supplied it
};

class SymbolFilter {
public:
    explicit SymbolFilter(size_t size) : size_(size) {}
    virtual ~SymbolFilter() = default;

    // The length of r: antennas times window.
    size_t size() const { return size_; }

    // Sets the weights to their initial values for this signature, padded as in an Observation.
    virtual void start(const Complex* signature) = 0;

    // The next three are called in this order for each symbol. For a symbol that the filter should
    // not learn from, only `estimate` is called.
    //
    // Returns the soft symbol, with the weights as they are.
    virtual Complex estimate(const Observation& observation) = 0;
    // Updates the weights towards `target`, which is a known symbol or else a decision.
    virtual void adapt(const Observation& observation, Complex target, bool target_is_known) = 0;
    // Returns the final soft symbol. Only the paper's oracle receiver changes it after the update.
    virtual Complex estimate_after_update(const Observation& /*observation*/, Complex estimate) {
        return estimate;
    }

    // The equivalent full-length filter: an estimate is sum(conj(weights) * samples).
    virtual std::vector<Complex> weights() const = 0;

    // Whether the estimates have a real gain that the caller should measure and remove.
    virtual bool is_biased() const { return true; }

    // The structure in use, such as the rank, by the names that `Status.choices` has in Python.
    virtual std::map<std::string, size_t> choices() const { return {}; }

private:
    size_t size_;
};

}  // namespace gr::jpdf::adaptive
