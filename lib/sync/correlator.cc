#include <gnuradio/jpdf/sync/correlator.h>

#include <algorithm>
#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/correlator.cc"
#include <hwy/foreach_target.h>

#include "math/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {
namespace {

using Group = Correlator::Group;
using Part = hn::CappedTag<float, 2 * Group::size>;
using Values = hn::Vec<Part>;

HWY_INLINE Values get(const Group& group, size_t lane) {
    return hn::Load(Part(), reinterpret_cast<const float*>(&group) + lane);
}

HWY_INLINE void put(Values values, Group& group, size_t lane) {
    hn::Store(values, Part(), reinterpret_cast<float*>(&group) + lane);
}

HWY_INLINE Values turned(Values z) {  // by j
    return hn::Reverse2(Part(), hn::OddEven(hn::Neg(z), z));
}

HWY_INLINE Values times(Values z, const Complex& factor) {
    const Values by_real = hn::Mul(z, hn::Set(Part(), factor.real()));
    return hn::MulAdd(turned(z), hn::Set(Part(), factor.imag()), by_real);
}

// Two radix-2 stages at once, on values that have their twiddles already.
HWY_INLINE void butterfly(Values a, Values b, Values c, Values d, Group* to, size_t stride,
                          size_t lane) {
    const Values odd = turned(hn::Sub(d, c));
    put(hn::Add(hn::Add(a, b), hn::Add(c, d)), to[0], lane);
    put(hn::Add(hn::Sub(a, b), odd), to[stride], lane);
    put(hn::Sub(hn::Add(a, b), hn::Add(c, d)), to[2 * stride], lane);
    put(hn::Sub(hn::Sub(a, b), odd), to[3 * stride], lane);
}

// Joins each four transforms of `length` into one.
void join_four(const Correlator::Plan& plan, size_t length, Group* data, size_t size) {
    const size_t step = plan.size / (4 * length);
    const Complex* twiddles = plan.twiddles.data();
    for (Group* run = data; run < data + size; run += 4 * length) {
        for (size_t k = 0; k < length; ++k) {
            for (size_t lane = 0; lane < 2 * Group::size; lane += hn::Lanes(Part())) {
                butterfly(get(run[k], lane),
                          times(get(run[k + length], lane), twiddles[2 * k * step]),
                          times(get(run[k + 2 * length], lane), twiddles[k * step]),
                          times(get(run[k + 3 * length], lane), twiddles[3 * k * step]), run + k,
                          length, lane);
            }
        }
    }
}

// Fills `size` outputs from `first` on. Going depth first keeps the short transforms in cache.
template <typename Read>
void transform(const Correlator::Plan& plan, const Read& read, size_t first, size_t size,
               Group* to) {
    if (size > 256) {
        for (size_t part = first; part < first + size; part += size / 4) {
            transform(plan, read, part, size / 4, to);
        }
        return join_four(plan, size / 4, to + first, size);
    }
    const size_t shortest = (size & 0x155) != 0 ? 4 : 2;
    for (size_t i = first; i < first + size; i += shortest) {
        const uint32_t* from = &plan.reversed[i];
        for (size_t lane = 0; lane < 2 * Group::size; lane += hn::Lanes(Part())) {
            const Values a = read(from[0], lane);
            const Values b = read(from[1], lane);
            if (shortest == 4) {
                butterfly(a, b, read(from[2], lane), read(from[3], lane), to + i, 1, lane);
            } else {
                put(hn::Add(a, b), to[i], lane);
                put(hn::Sub(a, b), to[i + 1], lane);
            }
        }
    }
    for (size_t length = shortest; length < size; length *= 4) {
        join_four(plan, length, to + first, size);
    }
}

void forward_transform(const Correlator::Plan& plan, const Group* from, Group* to) {
    const auto read = [from](size_t i, size_t lane) HWY_ATTR { return get(from[i], lane); };
    transform(plan, read, 0, plan.size, to);
}

void add_powers(const Correlator::Plan& plan, const Group* spectrum, const Complex* filter,
                Group* work, float* sums) {
    const auto read = [spectrum, filter](size_t i, size_t lane)
                          HWY_ATTR { return times(get(spectrum[i], lane), filter[i]); };
    transform(plan, read, 0, plan.size, work);
    for (size_t i = 0; i < plan.size; ++i) {
        Values power = hn::Zero(Part());
        for (size_t lane = 0; lane < 2 * Group::size; lane += hn::Lanes(Part())) {
            power = hn::MulAdd(get(work[i], lane), get(work[i], lane), power);
        }
        sums[i] += hn::GetLane(hn::SumOfLanes(Part(), power));
    }
}

}  // namespace
}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::jpdf {

HWY_EXPORT(forward_transform);
HWY_EXPORT(add_powers);

Correlator::Correlator(size_t templates, size_t size, const Complex* spectra)
    : plan_{size, std::vector<Complex>(size), std::vector<uint32_t>(size)},
      spectra_(spectra, spectra + templates * size),
      spectrum_(size),
      work_(size),
      sums_(templates * size) {
    if (size < 2 || (size & (size - 1)) != 0) {
        throw std::invalid_argument("the size must be a power of two");
    }
    for (size_t k = 0; k < size; ++k) {
        const double turns = static_cast<double>(k) / static_cast<double>(size);
        plan_.twiddles[k] = std::polar(1.0, -2 * M_PI * turns);
        plan_.reversed[k] = plan_.reversed[k / 2] / 2 + k % 2 * size / 2;
    }
}

void Correlator::best_powers(const Complex* samples, size_t streams, float* powers) {
    const size_t size = plan_.size;
    std::fill(sums_.begin(), sums_.end(), 0);
    for (size_t first = 0; first < streams; first += Group::size) {
        const size_t count = std::min(Group::size, streams - first);
        for (size_t i = 0; i < size; ++i) {
            work_[i] = {};
            std::copy_n(samples + i * streams + first, count, work_[i].streams.begin());
        }
        HWY_DYNAMIC_DISPATCH(forward_transform)(plan_, work_.data(), spectrum_.data());
        for (size_t at = 0; at < sums_.size(); at += size) {
            HWY_DYNAMIC_DISPATCH(add_powers)
            (plan_, spectrum_.data(), &spectra_[at], work_.data(), &sums_[at]);
        }
    }
    // The inverse transform was done as a forward one, which leaves the lags negated.
    for (size_t lag = 0; lag < size; ++lag) {
        powers[lag] = 0;
        for (size_t at = (size - lag) & (size - 1); at < sums_.size(); at += size) {
            powers[lag] = std::max(powers[lag], sums_[at]);
        }
    }
}

}  // namespace gr::jpdf
#endif
