#pragma once

#include <gnuradio/jpdf/equalizer/group_kernels.h>
#include <gnuradio/jpdf/math/slicer.h>

#include <algorithm>
#include <vector>

namespace gr::jpdf {

using GroupIndices = std::array<int32_t, group_size>;

// A constellation as the default receiver uses it: to decide, and to judge outputs.
class Alphabet {
public:
    explicit Alphabet(std::vector<Complex> points);

    const Slicer& slicer() const { return slicer_; }
    float energy() const { return energy_; }
    bool is_real() const { return is_real_; }

    void decide(const GroupValues& symbols, GroupValues& decisions, GroupIndices& indices) const;

    // A squared error, capped at the decision boundary and scaled so that outputs of pure noise
    // average 1. Clean outputs average near 0.
    float misfit(float squared_error) const { return std::min(squared_error, reach_) * per_noise_; }
    float misfit_of(Complex symbol) const;

    // Whether an output bears out a symbol that is said to be known, at this mean squared error.
    bool bears_out(Complex symbol, Complex known, float error) const;

    struct Belief {
        Complex mean;
        float variance;
    };

    // What was sent, given an output with this mean squared error. It weighs the nearest point
    // against each of its neighbours, which for BPSK and QPSK is exact.
    Belief believe(Complex symbol, float error) const;

    // The same for many outputs, of whose `error` the part `noise` is taken to be Gaussian. A known
    // symbol counts in its place if the output bears it out.
    void believe(const Complex* symbols, const Complex* known, size_t count, float error,
                 float noise, Complex* means, float* variances) const;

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

    float squared(Complex error) const {
        return is_real_ ? error.real() * error.real() : std::norm(error);
    }

    Slicer slicer_;
    std::vector<std::vector<Boundary>> boundaries_;
    float energy_ = 0;
    float reach_ = 0;
    float per_noise_ = 1;

    bool is_real_ = true;
};

}  // namespace gr::jpdf
