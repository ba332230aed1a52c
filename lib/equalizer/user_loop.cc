#include <gnuradio/jpdf/equalizer/user_loop.h>

#include <utility>

#include "math/wide_loops.h"

namespace gr::jpdf {
namespace {

constexpr float output_limit = 16;  // times the constellation's RMS
constexpr float error_limit = 2;    // likewise, for what one symbol may teach

constexpr size_t snapshot_groups = 4;  // longer than the monitor takes to notice a disruption
constexpr float gain_rate = 0.02F;
constexpr float gain_leak = 5e-4F;       // hands a lasting change of gain over to the weights
constexpr double ambiguous_phase = 0.3;  // radians of uncertainty
constexpr float ambiguous_jump = 0.26F;  // radians
constexpr double jump_evidence = 25;     // times the variance of a group's phase

// NaN becomes -limit.
float limited(float value, float limit) { return std::min(limit, std::max(-limit, value)); }

}  // namespace

// Sums over the symbols of a group that teach.
struct UserLoop::Errors {
    float squared = 0;
    float misfit = 0;
    float output_energy = 0;
    float target_energy = 0;
    float along = 0;      // the errors' part along the targets
    float across = 0;     // their part that a turn of the phase would remove
    float stiffness = 0;  // how fast `across` changes with the phase
};

UserLoop::UserLoop(const Alphabet& alphabet, size_t size)
    : filter(size), alphabet_(alphabet), gradient_(size) {
    for (Snapshot& snapshot : snapshots_) snapshot.weights.resize(size);
}

JPDF_WIDE_LOOPS void UserLoop::detect(const GroupInput& input) {
    carrier.derotations(derotations);
    filter_group(input.windows, filter.weights().data(), input.ahead, symbols);
    const float limit = output_limit * std::sqrt(alphabet_.energy());
    const float gain = gain_;
#pragma omp simd
    for (size_t i = 0; i < group_size; ++i) {
        const float real = gain * symbols.real[i];
        const float imag = gain * symbols.imag[i];
        symbols.real[i] = limited(real * derotations.real[i] - imag * derotations.imag[i], limit);
        symbols.imag[i] = limited(real * derotations.imag[i] + imag * derotations.real[i], limit);
    }
    alphabet_.decide(symbols, targets_, indices);
}

JPDF_WIDE_LOOPS bool UserLoop::learn(const GroupInput& input, const Lesson& lesson) {
    const Condition before = monitor.condition();
    const bool was_trusted = monitor.trusted();
    std::array<float, group_size> taught;
    const float count = take_lesson(lesson, taught);

    // A held symbol does not teach, but it still shows how the reception is going.
    const bool judge_all = before != Condition::learning && count < group_size;
    Errors of_all;
    if (judge_all) {
        std::array<float, group_size> all;
        all.fill(1);
        of_all = measure(all);
    }
    const Errors errors = measure(taught);  // last, because `adapt` uses its pushes
    const Errors& seen = judge_all ? of_all : errors;
    const float judged = judge_all ? group_size : count;
    if (judged > 0) {
        const float level = seen.target_energy > 0 ? seen.output_energy / seen.target_energy : 1;
        // A user who is known to be silent has no power to show.
        const float power = lesson.plain ? seen.output_energy / judged / alphabet_.energy() : level;
        monitor.observe_group(seen.squared / judged, seen.misfit / judged, level, power);
    }

    const Condition now = monitor.condition();
    if (now == Condition::tracking && before != now &&
        carrier.estimate().phase_variance > ambiguous_phase * ambiguous_phase) {
        monitor.set_confirmed(false);
    }
    if (before == Condition::tracking && now != before) {
        if (count > 0) fall_back();
    } else if (count > 0 && (now == Condition::tracking || now == Condition::learning)) {
        adapt(input, errors, taught);
        if (now == Condition::tracking) follow_gain_and_phase(errors, count);
    }
    carrier.advance(group_size);
    if (now == Condition::tracking) keep_snapshots();

    const bool alarmed = alarm.observe(monitor.error());
    return now != before || alarmed || monitor.trusted() != was_trusted;
}

// Puts known symbols in place of the decisions, and marks with 1 each symbol that teaches.
JPDF_WIDE_LOOPS float UserLoop::take_lesson(const Lesson& lesson,
                                            std::array<float, group_size>& taught) {
    const bool learning = monitor.condition() == Condition::learning;
    if (lesson.plain) {
        taught.fill(learning ? 0 : 1);
        return learning ? 0 : group_size;
    }
    float count = 0;
    for (size_t i = 0; i < group_size; ++i) {
        bool known = is_known(lesson.known[i]);
        if (known && !learning) {
            // A false tag must not wreck a good filter, so the output has to bear it out.
            known = alphabet_.bears_out(symbols[i], lesson.known[i], monitor.error());
            monitor.observe_known(known);
        }
        if (known) targets_.set(i, lesson.known[i]);
        taught[i] = known || (lesson.adapt[i] && !learning) ? 1 : 0;
        count += taught[i];
    }
    return count;
}

JPDF_WIDE_LOOPS UserLoop::Errors UserLoop::measure(const std::array<float, group_size>& taught) {
    const float limit = error_limit * std::sqrt(alphabet_.energy());
    const float judged = alphabet_.is_real() ? 0 : 1;  // of the imaginary part
    const float quadrature = criterion.quadrature;
    const float shrinkage = squared_error_shrinkage();
    float squared = 0, misfit = 0, output = 0, target = 0, along = 0, across = 0, stiffness = 0;
#pragma omp simd reduction(+ : squared, misfit, output, target, along, across, stiffness)
    for (size_t i = 0; i < group_size; ++i) {
        const float y_real = taught[i] * symbols.real[i], y_imag = taught[i] * symbols.imag[i];
        const float d_real = taught[i] * targets_.real[i], d_imag = taught[i] * targets_.imag[i];
        const float real = limited(d_real - y_real, limit);
        const float imag = limited(d_imag - y_imag, limit);
        const float error = real * real + judged * imag * imag;
        pushes_.real[i] = real;
        pushes_.imag[i] = quadrature * imag;
        squared += error;
        misfit += alphabet_.misfit(error);
        output += y_real * y_real + judged * y_imag * y_imag;
        target += d_real * d_real + d_imag * d_imag;
        along += real * d_real + imag * d_imag;
        across += (real - shrinkage * d_real) * y_imag -
                  (quadrature * imag - shrinkage * d_imag) * y_real;
        stiffness +=
            quadrature * (d_real * d_real + d_imag * d_imag) + (1 - quadrature) * y_imag * y_imag;
    }
    misfit *= criterion.misfit_scale;
    return {squared, misfit, output, target, along, across, stiffness};
}

JPDF_WIDE_LOOPS void UserLoop::adapt(const GroupInput& input, const Errors& errors,
                                     const std::array<float, group_size>& taught) {
    for (size_t i = 0; criterion.kernel_width > 0 && i < group_size; ++i) {
        const int32_t sent = alphabet_.slicer().nearest(targets_[i]);
        const Complex push = taught[i] * criterion.kernel_scale *
                             alphabet_.risk(symbols[i], sent, criterion.kernel_width).push;
        pushes_.set(i, {push.real(), alphabet_.is_real() ? pushes_.imag[i] : push.imag()});
    }
    // The cost is that of the output y at unit gain. So the part of the push that would only change
    // the gain is replaced by one that restores it:
    //   push -= shrinkage * d,  shrinkage = E[Re(push conj(y)) - Re((d - y) conj(d))] / E[|d|^2]
    // Then the push is turned back into the frame of the weights.
    const float shrinkage = monitor.condition() == Condition::tracking ? shrinkage_ : 0;
    const float per_gain = 1 / gain_;
    float pull = 0, energy = 0;
#pragma omp simd reduction(+ : pull, energy)
    for (size_t i = 0; i < group_size; ++i) {
        pull += pushes_.real[i] * symbols.real[i] + pushes_.imag[i] * symbols.imag[i];
        const float real = per_gain * (pushes_.real[i] - shrinkage * taught[i] * targets_.real[i]);
        const float imag = per_gain * (pushes_.imag[i] - shrinkage * taught[i] * targets_.imag[i]);
        pushes_.real[i] = real * derotations.real[i] + imag * derotations.imag[i];
        pushes_.imag[i] = imag * derotations.real[i] - real * derotations.imag[i];
        energy += real * real + imag * imag;
    }
    const float surplus = pull - errors.along - shrinkage_ * errors.target_energy;
    shrinkage_ += gain_rate * limited(surplus / (group_size * alphabet_.energy()), 1);

    correlate_group(input.windows, pushes_, input.ahead, gradient_.data());
    filter.adapt(gradient_.data(), energy, input.energy);
}

void UserLoop::follow_gain_and_phase(const Errors& errors, float count) {
    if (!(errors.target_energy > 0 && errors.stiffness > 0)) return;
    const float full_energy = group_size * alphabet_.energy();
    gain_ *= 1 + gain_rate * limited(errors.along / full_energy, 1);
    gain_ -= gain_leak * limited(gain_ - 1, gain_);

    const float noise =
        std::max(monitor.error(), errors.squared / count / 2) + 1e-6F * alphabet_.energy();
    const float per_axis = alphabet_.is_real() ? noise : noise / 2;
    // Wrong decisions follow the phase error, and so hide a share of it.
    const float seen = std::clamp((1.05F - monitor.misfit()) / 0.65F, 0.15F, 1.F);
    const float stiffness = seen * errors.stiffness;
    const float turn = limited(errors.across / stiffness, 1);

    // A jump may have been larger than it looks, by a whole turn of the constellation.
    const double usual = monitor.error() / (seen * stiffness) + carrier.estimate().phase_variance;
    const bool louder = errors.output_energy > 1.5F * errors.target_energy;
    if (!louder && std::abs(seen * turn) > ambiguous_jump && turn * turn > jump_evidence * usual) {
        monitor.set_confirmed(false);
    }
    carrier.correct(turn, per_axis / (seen * stiffness));
}

AlignedVector UserLoop::weights() const {
    AlignedVector scaled = filter.weights();
    for (Complex& weight : scaled) weight *= gain_;
    return scaled;
}

void UserLoop::load(AlignedVector weights, AlignedVector drift, std::optional<Branches> branches) {
    filter.load(std::move(weights), std::move(drift), std::move(branches));
    gain_ = 1;
}

void UserLoop::start_tracking(float error, float misfit) {
    monitor.start_tracking(error, misfit * criterion.misfit_scale);
    shrinkage_ = squared_error_shrinkage();
    for (Snapshot& snapshot : snapshots_) save(snapshot);
}

float UserLoop::squared_error_shrinkage() const {
    return -std::min(monitor.error() / alphabet_.energy(), 1.F);
}

void UserLoop::keep_snapshots() {
    for (Snapshot& snapshot : snapshots_) ++snapshot.age;
    if (snapshots_[1].age < snapshot_groups || !monitor.steady()) return;
    std::swap(snapshots_[0], snapshots_[1]);
    save(snapshots_[1]);
}

void UserLoop::save(Snapshot& snapshot) const {
    std::copy(filter.weights().begin(), filter.weights().end(), snapshot.weights.begin());
    snapshot.gain = gain_;
    snapshot.carrier = carrier;
    snapshot.age = 0;
}

// Undoes what was learnt from wrong decisions before the monitor noticed.
void UserLoop::fall_back() {
    const Snapshot& good = snapshots_[0];
    filter.restore(good.weights);
    gain_ = good.gain;
    carrier = good.carrier;
    carrier.settle();
    carrier.advance(static_cast<double>(good.age * group_size));
    for (Snapshot& snapshot : snapshots_) save(snapshot);
}

}  // namespace gr::jpdf
