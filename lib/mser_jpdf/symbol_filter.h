// SPDX-License-Identifier: GPL-3.0-or-later
// The interface of a filter that adapts once per symbol, for one user.
#pragma once

#include "math/types.h"

#include <map>
#include <memory>
#include <string>
#include <vector>

namespace gr::jpdf::adaptive {

// Zeros that follow an observation's vectors, beyond as many again as they are long.
constexpr size_t spare_zeros = 8;

// What there is to know about one symbol. Vectors run antenna by antenna, newest sample first.
struct Observation {
    const Complex* samples;    // r(i)
    const Complex* signature;  // h00(i)
    Complex oracle;            // the true symbol; NaN unless an oracle was asked for
};

class Filter {
public:
    explicit Filter(size_t size) : size_(size) {}
    virtual ~Filter() = default;

    size_t size() const { return size_; }

    // Takes the initial values.
    virtual void start(const Complex* signature) = 0;

    // Called in this order for each symbol, though `adapt` may be left out.
    virtual Complex estimate(const Observation& now) = 0;
    virtual void adapt(const Observation& now, Complex target, bool target_is_known) = 0;
    virtual Complex revise(const Observation& /*now*/, Complex estimate) { return estimate; }

    // An estimate is sum(conj(weights) * samples).
    virtual std::vector<Complex> weights() const = 0;

    // Whether the estimates have a real gain that the caller should measure and remove.
    virtual bool is_biased() const { return true; }

    virtual std::map<std::string, size_t> choices() const { return {}; }

private:
    size_t size_;
};

}  // namespace gr::jpdf::adaptive
