#pragma once

#include <gnuradio/jpdf/equalizer/group_filter.h>
#include <gnuradio/jpdf/equalizer/alarm.h>
#include <gnuradio/jpdf/math/alphabet.h>
#include <gnuradio/jpdf/sync/carrier_loop.h>
#include <gnuradio/jpdf/equalizer/lock_monitor.h>

namespace gr::jpdf {

// What the filter minimises.
struct Criterion {
    float quadrature = 1;    // weight of the imaginary error; small for a real constellation
    float kernel_width = 0;  // above 0: the SER under a kernel this wide, not the squared error
    float kernel_scale = 0;  // makes that cost as curved as the squared error
    float misfit_scale = 1;  // below 1 where that cost spreads the outputs by design
};

// The samples of one group, as every user sees them.
struct GroupInput {
    Windows windows;
    const Complex* ahead;  // the samples of a later group, or null
    float energy;          // of a window, on average
};

// What is known about a user's symbols in one group.
struct Lesson {
    std::array<Complex, group_size> known;
    std::array<bool, group_size> adapt;  // on the decision, where the symbol is not known
    bool plain = true;                   // nothing is known, and every symbol adapts
};

// One user's decision-directed loop: filter, carrier, gain and lock.
//   symbol = gain * exp(-j phase) * sum(weights * window)
class UserLoop {
public:
    UserLoop(const Alphabet& alphabet, size_t size);

    // Fills `symbols`, `indices` and `derotations` for a group, and changes nothing else.
    void detect(const GroupInput& input);

    // Learns from the group just detected. Returns true if the caller should take a look.
    bool learn(const GroupInput& input, const Lesson& lesson);

    // Weights with the gain included.
    AlignedVector weights() const;
    void load(AlignedVector weights, AlignedVector drift, std::optional<Branches> branches);

    // Trusts the loaded filter from here on, and forgets those before it.
    void start_tracking(float error, float misfit);

    GroupValues symbols;
    GroupValues derotations;
    GroupIndices indices{};

    GroupFilter filter;
    CarrierLoop carrier;
    LockMonitor monitor;
    Criterion criterion;
    Alarm alarm;

private:
    struct Errors;
    struct Snapshot {
        AlignedVector weights;
        float gain = 1;
        CarrierLoop carrier;
        size_t age = 0;  // groups
    };

    float take_lesson(const Lesson& lesson, std::array<float, group_size>& taught);
    Errors measure(const std::array<float, group_size>& taught);  // and sets `pushes_`
    void adapt(const GroupInput& input, const Errors& errors,
               const std::array<float, group_size>& taught);
    void follow_gain_and_phase(const Errors& errors, float count);
    float squared_error_shrinkage() const;
    void keep_snapshots();
    void save(Snapshot& snapshot) const;
    void fall_back();

    const Alphabet& alphabet_;
    GroupValues targets_;
    GroupValues pushes_;  // target - symbol, weighted by the criterion
    AlignedVector gradient_;
    std::array<Snapshot, 2> snapshots_;  // older, newer
    float gain_ = 1;
    float shrinkage_ = 0;  // how hard the criterion pulls the gain away from 1
};

}  // namespace gr::jpdf
