#pragma once

#include <gnuradio/jpdf/math/types.h>

#include <array>
#include <cstdint>
#include <vector>

namespace gr::jpdf {

// Correlates a block of several streams with a bank of templates, by FFT. The streams lie side by
// side in the lanes of a vector, which is what makes this faster than a general FFT library.
class Correlator {
public:
    struct alignas(64) Group {
        static constexpr size_t size = 8;
        std::array<Complex, size> streams;
    };

    struct Plan {
        size_t size;
        std::vector<Complex> twiddles;   // exp(-2 pi j k / size)
        std::vector<uint32_t> reversed;  // k with its bits in reverse order
    };

    // `spectra` is (templates, size): the conjugate of each template's FFT, over `size`.
    Correlator(size_t templates, size_t size, const Complex* spectra);

    size_t size() const { return plan_.size; }

    // For (size, streams) samples, and each lag of the circular correlation: the power summed over
    // the streams, of the template that has the most.
    void best_powers(const Complex* samples, size_t streams, float* powers);

private:
    Plan plan_;
    std::vector<Complex> spectra_;
    std::vector<Group> spectrum_;
    std::vector<Group> work_;
    std::vector<float> sums_;  // (templates, size)
};

}  // namespace gr::jpdf
