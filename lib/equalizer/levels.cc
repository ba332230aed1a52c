#include <gnuradio/jpdf/equalizer/levels.h>

namespace gr::jpdf {
namespace {

constexpr float impulse = 8;  // times the power of most rows

}  // namespace

void impulse_shares(const float* powers, size_t count, float* shares) {
    std::vector<float> ranked(powers, powers + count);
    const float most = impulse * usual(ranked);
    for (size_t i = 0; i < count; ++i) {
        shares[i] = most > 0 ? most / std::max(powers[i], most) : 1;
    }
}

void even_powers(const Complex* gram, size_t size, float rows, float* powers) {
    if (size == 0) return;
    // NaN has no rank, so it becomes 0.
    for (size_t i = 0; i < size; ++i) powers[i] = std::max(0.F, gram[i * (size + 1)].real() / rows);
    std::vector<float> ranked(powers, powers + size);
    const auto median = ranked.begin() + static_cast<ptrdiff_t>(size / 2);
    std::nth_element(ranked.begin(), median, ranked.end());
    const float greatest = *std::max_element(median, ranked.end());
    const float typical = std::max({*median, 1e-4F * greatest, 1e-30F});
    for (size_t i = 0; i < size; ++i) {
        const float evened = std::min(2 * powers[i], std::max(powers[i] / 2, typical));
        powers[i] = std::max(evened, 1e-3F * typical);
    }
}

}  // namespace gr::jpdf
