#pragma once

#include <gnuradio/jpdf/math/types.h>

#include <array>
#include <cstdint>

namespace gr::jpdf {

// The default receiver filters this many symbols with the same weights, then adapts once.
constexpr size_t group_size = 16;

// One complex number for each symbol of a group, split so that loops over it vectorise.
struct alignas(64) GroupValues {
    std::array<float, group_size> real{};
    std::array<float, group_size> imag{};

    Complex operator[](size_t i) const { return {real[i], imag[i]}; }
    void set(size_t i, Complex value) {
        real[i] = value.real();
        imag[i] = value.imag();
    }
};

// The overlapping windows of a group: window i is `size` samples from `samples + i * stride`.
struct Windows {
    const Complex* samples;
    size_t stride;
    size_t size;
};

// `ahead`, if not null, is a later group's samples. Each of the next two functions fetches half of
// them into the cache as it goes: memory could not keep up with one alone.

// output[i] = sum(weights * window i)
void filter_group(const Windows& windows, const Complex* weights, const Complex* ahead,
                  GroupValues& outputs);

// gradient = sum over i of errors[i] * conj(window i)
void correlate_group(const Windows& windows, const GroupValues& errors, const Complex* ahead,
                     Complex* gradient);

// sum(|x|^2)
float energy_of(const Complex* x, size_t size);

// to = from - centre, where a null centre is zeros. Returns its energy.
float copy_centred(const Complex* from, const Complex* centre, Complex* to, size_t size);

// out[i] = exp(2 pi j (start + i * step) / 2^32)
void phase_ramp(uint32_t start, uint32_t step, GroupValues& out);

// sum(conj(a) * b)
Complex inner_product(const Complex* a, const Complex* b, size_t size);

// y += scale * x
void accumulate(Complex scale, const Complex* x, Complex* y, size_t size);

struct Overlap {
    float between;  // Re(sum(conj(trail) * gradient))
    float trail;    // sum(|trail|^2)
};

struct Descent {
    float step;
    float momentum;
    float keep;
};

// weights += step * (gradient + momentum * trail); trail = keep * trail + gradient.
// Returns how they stood before.
Overlap descend(const Complex* gradient, Descent by, Complex* weights, Complex* trail, size_t size);

}  // namespace gr::jpdf
