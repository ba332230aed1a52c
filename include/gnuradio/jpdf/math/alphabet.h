#pragma once

#include <gnuradio/jpdf/math/slicer.h>

#include <algorithm>
#include <vector>

namespace gr::jpdf {

// A constellation as the default receiver uses it: to decide, and to judge outputs.
class Alphabet {
public:
    explicit Alphabet(std::vector<Complex> points);

    const Slicer& slicer() const { return slicer_; }
    float energy() const { return energy_; }
    bool is_real() const { return is_real_; }

    float reach() const { return reach_; }  // the squared distance to the nearest boundary
    // The least turn, in radians, that leaves the points as they are. At most half a circle.
    float symmetry_angle() const { return symmetry_angle_; }

    // On the axes that the constellation uses.
    float squared(Complex error) const {
        return is_real_ ? error.real() * error.real() : std::norm(error);
    }

    // A squared error, capped at the decision boundary and scaled so that outputs of pure noise
    // average 1. Clean outputs average near 0.
    float misfit(float squared_error) const { return std::min(squared_error, reach_) * per_noise_; }
    float misfit_of(Complex symbol) const;
    // The mean of that. With `sent`, which may lie off the points, it is as if the same errors had
    // fallen on points, and a zero is passed over.
    float mean_misfit(const Complex* symbols, const Complex* sent, size_t count) const;

    // The factor that brings outputs of an unknown gain nearest to the points, or 0. Without
    // `may_turn` their phase is taken to be about right. `shares` weigh them.
    Complex align(const Complex* outputs, const float* shares, size_t count, bool may_turn) const;

    // Whether an output bears out a symbol that is said to be known, at this mean squared error.
    bool bears_out(Complex symbol, Complex known, float error) const;

    struct Outputs {
        const Complex* symbols;
        const Complex* derotations;  // that took their carrier off
        const Complex* known;        // NaN where not known; may be null
        size_t count;
    };

    // The mean of what was sent, with the carrier put back, and its variance. Of the outputs' mean
    // squared `error`, the part `noise` is taken to be Gaussian. The nearest point is weighed
    // against each of its neighbours, which for BPSK and QPSK is exact. A known symbol counts in
    // its place if the output bears it out.
    void decide_softly(const Outputs& outputs, float error, float noise, Complex* means,
                       float* variances) const;

    struct Risk {
        float cost;    // the chance of an error
        Complex push;  // minus its gradient, by the symbol's real and imaginary parts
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
    float reach_ = 0;
    float per_noise_ = 1;
    float symmetry_angle_ = 0;
    bool is_real_ = true;
};

}  // namespace gr::jpdf
