// The paper's algorithms and their rivals: filters that adapt once a symbol, for one user.
#pragma once

#include <gnuradio/jpdf/math/slicer.h>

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

// The paper's estimate of the SER from one sample, for BPSK or square QAM.
class ErrorKernel {
public:
    ErrorKernel(const Slicer& slicer, float width);

    bool is_qam() const { return side_ > 0; }
    const Slicer& slicer() const { return slicer_; }

    // Minus the gradient, for any weights f with output f^H u and gain f^H g, is
    // `along_samples * u + along_signature * g`.
    struct Descent {
        Complex along_samples;
        float along_signature;
    };
    Descent descent(Complex output, float gain, Complex target) const;

    // One step on the weights f. For QAM it then turns them to make the gain real, and returns it.
    float descend(std::vector<Complex>& weights, const Complex* samples, const Complex* signature,
                  float gain, Complex target, float step) const;

private:
    float density(float distance) const;

    Slicer slicer_;
    float width_;  // rho
    int side_;     // of the QAM grid, or 0 for BPSK
};

// Turns the weights so that their gain is real and positive, and returns it. Zero is not turned.
float make_gain_real(std::vector<Complex>& weights, const Complex* signature);

std::shared_ptr<Filter> make_matched(size_t size, bool signature_is_exact);

// What an LMS step is divided by.
enum class Normalisation { none, mean_energy, each_window };
std::shared_ptr<Filter> make_lms(size_t size, float step, Normalisation normalisation);

// `loading` is relative to the power of the first window's samples.
std::shared_ptr<Filter> make_rls(size_t size, float memory, float loading);

std::shared_ptr<Filter> make_mser(size_t size, const ErrorKernel& kernel, float step);

std::shared_ptr<Filter> make_jio(size_t size, const ErrorKernel& kernel, size_t rank, float step,
                                 float projection_step);

enum class Basis { krylov, eigenvectors };
std::shared_ptr<Filter> make_subspace(size_t size, const ErrorKernel& kernel, size_t rank,
                                      float step, Basis basis, float memory);

struct BranchDesign {
    std::vector<std::vector<size_t>> patterns;  // for each branch, the samples that it keeps
    size_t prefilter_length;
    float filter_step;
    float prefilter_step;
};

// The output is the sum of the branches.
std::shared_ptr<Filter> make_summed_jpdf(size_t size, const ErrorKernel& kernel,
                                         const BranchDesign& design);

// The output is one branch's, as in the paper.
struct Selection {
    size_t min_rank;  // these two are below the full lengths for automatic selection
    size_t min_prefilter_length;
    bool by_decisions;        // otherwise by the known symbols so far; an oracle overrides both
    bool unit_gain_distance;  // QAM outputs are divided by their gain before they are compared
};
std::shared_ptr<Filter> make_paper_jpdf(size_t size, const ErrorKernel& kernel,
                                        const BranchDesign& design, const Selection& selection);

}  // namespace gr::jpdf::adaptive
