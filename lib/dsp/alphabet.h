// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/slicer.h"

#include <algorithm>
#include <vector>

namespace gr::jpdf {

// A constellation as the receivers use it: to decide, and to judge outputs.
class Alphabet {
public:
    explicit Alphabet(std::vector<Complex> points);

    const Slicer& slicer() const { return slicer_; }
    float energy() const { return energy_; }
    float peak_energy() const { return peak_energy_; }
    bool is_real() const { return is_real_; }
    float spacing_squared() const { return 4 * reach_; }  // between the nearest two points
    float reach() const { return reach_; }      // the squared distance to the nearest boundary
    int symmetry() const { return symmetry_; }  // how many turns of it look the same
    // The least turn, in radians, that leaves the points as they are. At most half a circle.
    float symmetry_angle() const { return 6.2831853F / static_cast<float>(std::max(symmetry_, 2)); }

    // Values spread evenly under a Gaussian that has the points' energy on the axes that they use.
    std::vector<Complex> noise(size_t count) const;

    // On the axes that the constellation uses.
    float squared(Complex error) const {
        return is_real_ ? error.real() * error.real() : std::norm(error);
    }

    // A squared error, capped at the decision boundary and scaled so that outputs of pure noise
    // average 1. Clean outputs average near 0.
    float normalized_evm(float squared_error) const {
        return std::min(squared_error, reach_) * per_noise_;
    }
    float normalized_evm_of(Complex symbol) const;
    // The mean of that. With `sent`, which may lie off the points, it is as if the same errors had
    // fallen on points, and a zero is passed over.
    float mean_normalized_evm(const Complex* symbols, const Complex* sent, size_t count) const;

    // The factor that brings outputs of an unknown gain nearest to the points, or 0. Without
    // `may_turn` their phase is taken to be about right. `sample_weights` weigh them.
    Complex align(const Complex* outputs, const float* sample_weights, size_t count,
                  bool may_turn) const;

    // Whether an output bears out a symbol that is said to be known, at this mean squared error.
    bool bears_out(Complex symbol, Complex known, float error) const;

    struct Risk {
        float cost;       // the chance of an error
        Complex descent;  // minus its gradient, by the symbol's real and imaginary parts
    };

    // The minimum-SER cost of an output: a Gaussian kernel of this width around it, integrated
    // beyond each boundary of the point that was sent.
    Risk risk(Complex symbol, int32_t sent, float width) const;

private:
    struct Boundary {
        Complex inward;  // unit normal
        float distance;  // from the point

        float margin(Complex error) const { return distance + (std::conj(inward) * error).real(); }
    };

    Slicer slicer_;
    std::vector<std::vector<Boundary>> boundaries_;
    float energy_ = 0;
    float peak_energy_ = 0;
    float reach_ = 0;
    float per_noise_ = 1;
    int symmetry_ = 1;
    bool is_real_ = true;
};

}  // namespace gr::jpdf
