// SPDX-License-Identifier: GPL-3.0-or-later
// A constellation and its geometry: hard decisions, measures of the quality of a filter's outputs,
// and the minimum-SER cost. Every single-carrier receiver uses it.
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
    // The mean and the largest energy of the points.
    float energy() const { return energy_; }
    float peak_energy() const { return peak_energy_; }
    // Whether all the points lie on the real axis, as BPSK's do.
    bool is_real() const { return is_real_; }
    // The squared minimum distance between two points.
    float spacing_squared() const { return 4 * boundary_distance_squared_; }
    // The squared distance from a point to the nearest decision boundary.
    float boundary_distance_squared() const { return boundary_distance_squared_; }
    // The order of rotational symmetry: 2 for BPSK, and 4 for square QAM.
    int symmetry() const { return symmetry_; }
    // The phase ambiguity, in radians: the smallest rotation that maps the constellation onto
    // itself. It is limited to pi.
    float symmetry_angle() const { return 6.2831853F / static_cast<float>(std::max(symmetry_, 2)); }

    // A deterministic stand-in for `count` samples of circular Gaussian noise. On the axes that the
    // constellation uses, the noise has the constellation's energy.
    std::vector<Complex> noise(size_t count) const;

    // The squared error on the axes that the constellation uses. A real constellation ignores the
    // imaginary part.
    float squared(Complex error) const {
        return is_real_ ? error.real() * error.real() : std::norm(error);
    }

    // A squared error, capped at the decision boundary and scaled so that its mean is 1 if the
    // outputs are pure noise. For clean outputs the mean is near 0.
    float normalized_evm(float squared_error) const {
        return std::min(squared_error, boundary_distance_squared_) * evm_scale_;
    }
    // The normalized EVM of a symbol's error from its nearest point.
    float normalized_evm_of(Complex symbol) const;
    // The mean normalized EVM of `count` symbols, or 1 if there are none.
    //
    // `sent` is null, or holds the transmitted symbols, which need not be constellation points.
    // Each error from `sent` is then moved onto the nearest point before it is measured. Symbols
    // that were sent as zero are skipped.
    float mean_normalized_evm(const Complex* symbols, const Complex* sent, size_t count) const;

    // Blind gain and phase recovery. Returns the complex factor that brings the outputs nearest to
    // the constellation, or 0 if their power is too small, too large or not finite.
    // `sample_weights` has one weight per output. Without `search_phase`, the phase is assumed to
    // be about right already.
    Complex align(const Complex* outputs, const float* sample_weights, size_t count,
                  bool search_phase) const;

    // Whether an output agrees with a known symbol, given the receiver's mean squared `error`.
    bool agrees_with_known(Complex symbol, Complex known, float error) const;

    struct Risk {
        // The smoothed probability of a symbol error.
        float cost;
        // The negative gradient of the cost with respect to the output's real and imaginary parts.
        Complex descent;
    };

    // The minimum-SER cost of one output, given the index of the point that was `sent`. A Gaussian
    // (Parzen) kernel of standard deviation `width` is centred on the output, and is integrated
    // beyond each decision boundary of that point:
    //   cost = sum over the boundaries of Q(distance from the output to the boundary / width)
    Risk risk(Complex symbol, int32_t sent, float width) const;

    // The decision boundary between a point and one of its neighbours.
    struct Boundary {
        // The unit normal, pointing towards the point.
        Complex inward;
        // The distance from the point to the boundary.
        float distance;

        // The signed distance from point + error to the boundary. It is positive on the point's
        // side.
        float margin(Complex error) const { return distance + (std::conj(inward) * error).real(); }
    };

    // For each point, the boundaries to its nearest neighbours.
    const std::vector<std::vector<Boundary>>& boundaries() const { return boundaries_; }

private:
    Slicer slicer_;
    std::vector<std::vector<Boundary>> boundaries_;
    float energy_ = 0;
    float peak_energy_ = 0;
    float boundary_distance_squared_ = 0;
    float evm_scale_ = 1;
    int symmetry_ = 1;
    bool is_real_ = true;
};

}  // namespace gr::jpdf
