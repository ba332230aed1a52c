#pragma once

#include <gnuradio/jpdf/math/slicer.h>

namespace gr::jpdf {

// Takes the carrier off a filter's outputs, decides them softly, and puts the carrier back on.
class Demodulator {
public:
    static constexpr size_t group = 16;  // symbols that share a noise estimate

    explicit Demodulator(std::vector<Complex> points);

    const Slicer& slicer() const { return slicer_; }

    struct Results {
        Complex* symbols;      // the outputs without the carrier
        int32_t* indices;      // of the nearest points
        Complex* remodulated;  // each symbol's mean given its output, or its known value, turned
        float* variances;      // about that mean
        float* errors;  // squared, from the known value or else the nearest point, on the used axes
        float* misfits;  // 0 on a point; 1 on a boundary, or far outside
    };

    // `phases` are in cycles, and NaN in `known` marks the payload. The noise is taken from the
    // errors of each group and of `reach` groups to either side. Outputs must be finite.
    void demodulate(const Complex* outputs, const float* phases, const Complex* known, size_t count,
                    size_t reach, const Results& results) const;

    struct Geometry {
        float spacing_squared;  // between the nearest two points
        float peak_energy;
        bool is_real;  // errors on the imaginary axis do not count
    };

    const Geometry& geometry() const { return geometry_; }

private:
    Slicer slicer_;
    Geometry geometry_;
};

}  // namespace gr::jpdf
