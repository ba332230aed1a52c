#pragma once

#include <gnuradio/jpdf/math/types.h>

#include <cstdint>
#include <vector>

namespace gr::jpdf {

// Weights held as a sum of branches, each a prefilter, a decimator and a short filter:
//   weights[places[i * rank + d]] = sum over b of prefilters[b][i] * filters[b][d]
// A place of -1 is padding. The prefilters start orthonormal.
class Branches {
public:
    Branches(std::vector<int32_t> places, std::vector<Complex> prefilters,
             std::vector<Complex> filters, size_t count);

    // The fewest weights that `places` fits into.
    size_t extent() const;

    // Moves both filters of every branch along `change`, a step in the weights, and writes the
    // weights that result.
    void update(const Complex* change, Complex* weights);

private:
    std::vector<int32_t> places_;
    std::vector<Complex> prefilters_;
    std::vector<Complex> filters_;
    std::vector<Complex> matrix_;  // scratch, in the order of `places`
    std::vector<Complex> prefilter_change_;
    size_t count_;
    size_t length_;
    size_t rank_;
};

}  // namespace gr::jpdf
