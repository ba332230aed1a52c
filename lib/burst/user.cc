#include <gnuradio/jpdf/burst/user.h>

#include <gnuradio/jpdf/sync/paths.h>

#include <algorithm>
#include <limits>

namespace gr::jpdf::burst {
namespace {

constexpr float unknown = std::numeric_limits<float>::quiet_NaN();

std::vector<float> misfits_of_noise(const Alphabet& alphabet) {
    constexpr size_t count = 1024;
    std::vector<Complex> noise = alphabet.noise(count), payload(count, unknown), unused(count);
    std::vector<Complex> symbols(count);
    std::vector<int32_t> indices(count);
    std::vector<float> phases(count), variances(count), errors(count), misfits(count);
    demodulate(alphabet, noise.data(), phases.data(), payload.data(), count, 0,
               {symbols.data(), indices.data(), unused.data(), variances.data(), errors.data(),
                misfits.data()});
    return misfits;
}

template <typename Value>
std::vector<Value> reversed(const std::vector<Value>& values, Part part) {
    return {std::reverse_iterator(values.data() + part.stop),
            std::reverse_iterator(values.data() + part.start)};
}

}  // namespace

Modulation::Modulation(const std::vector<Complex>& points, const Tuning& tuning)
    : alphabet(points),
      working_noise(tuning.working_noise * alphabet.spacing_squared()),
      carrier(points, tuning.loop_bandwidths, tuning.good_loop_error * working_noise,
              tuning.phase_noises) {
    const std::vector<float> misfits = misfits_of_noise(alphabet);
    const auto count = static_cast<float>(misfits.size());
    for (const float misfit : misfits) noise_misfit += misfit / count;
    for (const float misfit : misfits) {
        const float deviation = misfit / noise_misfit - 1;
        misfit_variance += deviation * deviation / count;
    }
}

User::User(std::shared_ptr<Segment> segment, size_t index,
           std::shared_ptr<const Modulation> modulation, const Complex* training, size_t given)
    : segment(std::move(segment)),
      index(index),
      modulation(std::move(modulation)),
      remodulated(this->segment->decisions(index)),
      given(std::min(given, this->segment->length())),
      known(this->segment->length(), unknown),
      outputs(known.size()),
      symbols(known.size()),
      indices(known.size()),
      phases(known.size()),
      variances(known.size()),
      errors(known.size()),
      misfits(known.size()) {
    std::copy_n(training, this->given, known.begin());
    std::fill_n(remodulated, known.size(), 0);
}

User::~User() = default;

void User::demodulate(Part part) {
    const size_t n = part.start;
    jpdf::demodulate(modulation->alphabet, outputs.data() + n, phases.data() + n, known.data() + n,
                     part.size(), tuning().noise_reach,
                     {symbols.data() + n, indices.data() + n, remodulated + n, variances.data() + n,
                      errors.data() + n, misfits.data() + n});
}

void User::smooth_carrier(Part part) {
    const size_t n = part.start;
    modulation->carrier.smooth(outputs.data() + n, remodulated + n, part.size(), phases.data() + n);
}

void User::follow_carrier(size_t edge, size_t end, float frequency, size_t settled) {
    const auto weight = static_cast<float>(settled);
    if (end > edge) {
        modulation->carrier.track(&outputs[edge], &known[edge], end - edge,
                                  {phases[edge - 1] + frequency, frequency}, weight, &phases[edge]);
    } else if (end < edge) {
        const Part part{end, edge};
        modulation->carrier.track(reversed(outputs, part).data(), reversed(known, part).data(),
                                  part.size(), {phases[edge] - frequency, -frequency}, weight,
                                  &phases[end]);
        std::reverse(&phases[end], &phases[edge]);
    }
}

void User::measure_paths(Part part, const std::vector<float>& thresholds) {
    std::vector<Path> found = find_paths(segment->beams(), tuning().margin + part.start,
                                         {remodulated + part.start, part.size()}, 0, thresholds);
    if (!found.empty()) paths = std::move(found);
}

double User::frequency_at(size_t row, size_t toward) const {
    if (row == toward) return 0;
    return (static_cast<double>(phases[row]) - phases[toward]) /
           (static_cast<double>(row) - static_cast<double>(toward));
}

Quality User::quality(Part part) const {
    const size_t n = part.start;
    Quality found =
        quality_of(errors.data() + n, misfits.data() + n, variances.data() + n, known.data() + n,
                   part.size(), tuning().misfit_window, tuning().misfit_step);
    found.misfit /= modulation->noise_misfit;
    found.local_misfit /= modulation->noise_misfit;
    return found;
}

std::vector<float> User::local_misfits(Part part, bool backward) const {
    std::vector<float> means =
        sliding_means(backward ? reversed(misfits, part).data() : misfits.data() + part.start,
                      part.size(), tuning().misfit_window, tuning().misfit_step);
    for (float& mean : means) mean /= modulation->noise_misfit;
    return means;
}

std::vector<float> User::odds_of_noise(Part part, float usual) const {
    usual = std::clamp(usual, tuning().usual_misfit, tuning().lock_misfit);
    const float slope = (1 - usual) / modulation->misfit_variance;
    std::vector<float> odds(part.size());
    for (size_t n = 0; n < odds.size(); ++n)
        odds[n] = slope * (misfits[part.start + n] / modulation->noise_misfit - (1 + usual) / 2);
    return odds;
}

KnownErrors User::errors_of_known(Part part) const {
    const size_t count = std::clamp(given, part.start, part.stop) - part.start;
    return known_errors(errors.data() + part.start, known.data() + part.start, count,
                        tuning().known_window);
}

float User::jump(Part part) const {
    float largest = 0;
    for (const size_t scale : tuning().jump_scales) {
        largest = std::max(largest, largest_jump(phases.data() + part.start, part.size(), scale));
    }
    return largest;
}

}  // namespace gr::jpdf::burst
