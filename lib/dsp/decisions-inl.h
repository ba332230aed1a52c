// SPDX-License-Identifier: GPL-3.0-or-later
// Hard and soft symbol decisions in SIMD form, with one symbol per lane. The streaming, burst and
// OFDM receivers share them. Compiled once per Highway target (see math/complex-inl.h).

#if defined(JPDF_DECISIONS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef JPDF_DECISIONS_INL_H
#undef JPDF_DECISIONS_INL_H
#else
#define JPDF_DECISIONS_INL_H
#endif

#include "dsp/slicer.h"

#include <limits>

#include "math/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::jpdf::HWY_NAMESPACE {

struct Nearest {
    Pack point;
    // On a square grid, the point's cell (see `Slicer::Grid::index`). Otherwise, the point's index.
    Vector place;
};

// Hard decisions: by rounding on a square grid, and otherwise by trying every point.
HWY_INLINE Nearest slice(const Slicer& slicer, const Pack& z) {
    if (const Slicer::Grid& grid = slicer.grid(); grid.side > 0) {
        const auto side = static_cast<float>(grid.side);
        const auto level = [&](Vector x) HWY_ATTR {
            const Vector cell = hn::Floor(hn::MulAdd(x, splat(1 / grid.spacing), splat(side / 2)));
            return hn::Min(hn::Max(cell, splat(0)), splat(side - 1));
        };
        const Pack cell{level(z.real), level(z.imag)};
        return {
            times(plus(cell, splat_pack(Complex(1, 1) * (1 - side) / 2.F)), splat(grid.spacing)),
            hn::MulAdd(cell.imag, splat(side), cell.real)};
    }
    Nearest best{zero_pack(), splat(0)};
    Vector least = splat(std::numeric_limits<float>::max()), index = splat(0);
    for (const Complex point : slicer.points()) {
        const Vector distance = norm(minus(z, splat_pack(point)));
        best = {select(distance < least, splat_pack(point), best.point),
                hn::IfThenElse(distance < least, index, best.place)};
        least = hn::Min(least, distance);
        index = index + splat(1);
    }
    return best;
}

// The mean and the variance of the transmitted symbol, given the received one.
struct Posterior {
    Pack mean;
    Vector variance;
    // The squared distance from the received symbol to the nearest point, or to the known symbol.
    Vector distance;
};

// A point's likelihood relative to the nearest point's, given both squared distances:
//   exp(-precision (distance - nearest))
// It is computed as 2^whole * 2^part, with a cubic for 2^part, and is accurate to 1e-4. It never
// falls below 2^-43, which avoids denormal numbers.
HWY_INLINE Vector likelihood(Vector distance, Vector nearest, Vector precision) {
    const Vector bits = (nearest - distance) * (precision * splat(1.44269504F));
    const Vector bounded = hn::Min(hn::Max(bits, splat(-43)), splat(0));
    const Vector whole = hn::Floor(bounded);
    const Vector part = bounded - whole;
    Vector power = hn::MulAdd(part, splat(0.07706704F), splat(0.22764499F));
    power = hn::MulAdd(part, hn::MulAdd(part, power, splat(0.69511679F)), splat(1));
    return power * hn::BitCast(Floats(), hn::ConvertTo(hn::RebindToSigned<Floats>(),
                                                       (whole + splat(127)) * splat(0x1p23F)));
}

// The posterior on one axis of QPSK, whose two levels are +level and -level. With r the likelihood
// of the further level relative to the nearer one:
//   mean = sign(value) level (1 - r) / (1 + r),   variance = 4 level^2 r / (1 + r)^2
HWY_INLINE Posterior binary_posterior(Vector level, Vector value, Vector precision) {
    const Vector near = (hn::Abs(value) - level) * (hn::Abs(value) - level);
    const Vector odds = likelihood(hn::Abs(value) * level * splat(4), splat(0), precision);
    const Vector scale = level / (splat(1) + odds);
    return {real_pack(hn::CopySign(scale - scale * odds, value)), scale * scale * odds * splat(4),
            near};
}

// The posterior on one axis of square QAM. Only the seven levels around the nearest one are summed.
// Their moments are taken about the nearest level.
HWY_INLINE Posterior axis_posterior(const Slicer::Grid& grid, Vector value, Vector precision) {
    if (grid.side == 2) return binary_posterior(splat(grid.spacing / 2), value, precision);
    const Vector spacing = splat(grid.spacing);
    const Vector centre = splat(static_cast<float>(grid.side - 1) / 2);
    const int count = std::min(grid.side, 7);
    const Vector place = hn::Round(hn::MulAdd(value, splat(1 / grid.spacing), centre));
    const Vector index = hn::Min(hn::Max(place, splat(0)), centre + centre);
    const Vector lowest =
        hn::Min(hn::Max(index - splat(3), splat(0)), splat(static_cast<float>(grid.side - count)));
    const Vector nearest = (index - centre) * spacing;
    const Vector error = value - nearest;
    Vector step = (lowest - index) * spacing;
    Vector weight_sum = splat(0);
    Vector first_moment = splat(0);
    Vector second_moment = splat(0);
    for (int level = 0; level < count; ++level, step = step + spacing) {
        const Vector weight = likelihood((error - step) * (error - step), error * error, precision);
        weight_sum = weight_sum + weight;
        first_moment = hn::MulAdd(weight, step, first_moment);
        second_moment = hn::MulAdd(weight * step, step, second_moment);
    }
    const Vector scale = splat(1) / weight_sum;
    first_moment = first_moment * scale;
    return {real_pack(nearest + first_moment), second_moment * scale - first_moment * first_moment,
            error * error};
}

// The posterior for any constellation, by summing over all its points.
HWY_INLINE Posterior general_posterior(const std::vector<Complex>& points, const Pack& z,
                                       Vector precision) {
    Vector nearest = splat(std::numeric_limits<float>::max());
    for (const Complex point : points) {
        nearest = hn::Min(nearest, norm(minus(z, splat_pack(point))));
    }
    Vector weight_sum = splat(0);
    Pack first_moment = zero_pack();
    Vector second_moment = splat(0);
    for (const Complex point : points) {
        const Pack x = splat_pack(point);
        const Vector weight = likelihood(norm(minus(z, x)), nearest, precision);
        weight_sum = weight_sum + weight;
        first_moment = plus(first_moment, times(x, weight));
        second_moment = hn::MulAdd(weight, splat(std::norm(point)), second_moment);
    }
    const Vector scale = splat(1) / weight_sum;
    first_moment = times(first_moment, scale);
    return {first_moment, second_moment * scale - norm(first_moment), nearest};
}

// The soft decision on `z`, in Gaussian noise: a point at distance d has a likelihood proportional
// to exp(-precision d^2). Where `known` is not NaN, it is the mean, and the variance is zero.
HWY_INLINE Posterior posterior(const Slicer& slicer, const Pack& z, Vector precision,
                               const Pack& known) {
    Posterior x;
    if (slicer.grid().side > 0) {
        const Posterior in_phase = axis_posterior(slicer.grid(), z.real, precision);
        const Posterior quadrature = axis_posterior(slicer.grid(), z.imag, precision);
        x = {{in_phase.mean.real, quadrature.mean.real},
             in_phase.variance + quadrature.variance,
             in_phase.distance + quadrature.distance};
    } else {
        x = general_posterior(slicer.points(), z, precision);
    }
    const auto is_known = hn::Eq(known.real, known.real);
    return {select(is_known, known, x.mean),
            hn::IfThenZeroElse(is_known, hn::Max(x.variance, splat(0))),
            hn::IfThenElse(is_known, norm(minus(z, known)), x.distance)};
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
