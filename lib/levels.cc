#include <gnuradio/jpdf/levels.h>

#include <algorithm>
#include <iterator>
#include <vector>

namespace gr::jpdf {
namespace {

constexpr float impulse = 8;  // times the power of most rows

// Leaves out zeros, and NaN, which has no rank.
std::vector<float> positive(const float* values, size_t count) {
    std::vector<float> kept;
    kept.reserve(count);
    std::copy_if(values, values + count, std::back_inserter(kept), [](float x) { return x > 0; });
    return kept;
}

float ranked(std::vector<float>& values, size_t rank) {
    const auto place = values.begin() + static_cast<ptrdiff_t>(rank);
    std::nth_element(values.begin(), place, values.end());
    return *place;
}

}  // namespace

void impulse_shares(const float* powers, size_t count, float* shares) {
    std::fill_n(shares, count, 1.F);
    std::vector<float> heard = positive(powers, count);
    if (heard.empty()) return;
    const auto [least, greatest] = std::minmax_element(heard.begin(), heard.end());
    if (*greatest <= impulse * *least) return;
    const float most = impulse * ranked(heard, 3 * (heard.size() - 1) / 4);
    for (size_t i = 0; i < count; ++i) shares[i] = most / std::max(powers[i], most);
}

void even_powers(const Complex* gram, size_t size, float rows, float* powers) {
    for (size_t i = 0; i < size; ++i) powers[i] = gram[i * (size + 1)].real() / rows;
    std::vector<float> heard = positive(powers, size);
    const size_t dead = size - heard.size();
    const float median = dead <= size / 2 && !heard.empty() ? ranked(heard, size / 2 - dead) : 0;
    const float greatest = heard.empty() ? 0 : *std::max_element(heard.begin(), heard.end());
    const float typical = std::max({median, 1e-4F * greatest, 1e-30F});
    for (size_t i = 0; i < size; ++i) {
        const float evened = std::min(2 * powers[i], std::max(powers[i] / 2, typical));
        powers[i] = std::max(evened, 1e-3F * typical);
    }
}

}  // namespace gr::jpdf
