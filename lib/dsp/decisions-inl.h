// SPDX-License-Identifier: GPL-3.0-or-later
// Hard and soft decisions, a symbol to a lane, for every receiver. Compiled once per target.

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
    Vector place;  // its cell on a square grid, and otherwise its index
};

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

struct Posterior {
    Pack mean;
    Vector variance;
    Vector distance;  // squared, to the nearest point
};

// Relative to the nearest point's, good to 1e-4, and kept clear of denormal numbers.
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

// One axis of QPSK, whose levels are at plus and minus `level`.
HWY_INLINE Posterior on_sign(Vector level, Vector value, Vector precision) {
    const Vector near = (hn::Abs(value) - level) * (hn::Abs(value) - level);
    const Vector odds = likelihood(hn::Abs(value) * level * splat(4), splat(0), precision);
    const Vector scale = level / (splat(1) + odds);
    return {real_pack(hn::CopySign(scale - scale * odds, value)), scale * scale * odds * splat(4),
            near};
}

// One axis of a square constellation. Levels further than three from the nearest are left out.
HWY_INLINE Posterior on_axis(const Slicer::Grid& grid, Vector value, Vector precision) {
    if (grid.side == 2) return on_sign(splat(grid.spacing / 2), value, precision);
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
    Vector all = splat(0);
    Vector first = splat(0);
    Vector second = splat(0);
    for (int level = 0; level < count; ++level, step = step + spacing) {
        const Vector chance = likelihood((error - step) * (error - step), error * error, precision);
        all = all + chance;
        first = hn::MulAdd(chance, step, first);
        second = hn::MulAdd(chance * step, step, second);
    }
    const Vector scale = splat(1) / all;
    first = first * scale;
    return {real_pack(nearest + first), second * scale - first * first, error * error};
}

HWY_INLINE Posterior on_points(const std::vector<Complex>& points, const Pack& z,
                               Vector precision) {
    Vector nearest = splat(std::numeric_limits<float>::max());
    for (const Complex point : points) {
        nearest = hn::Min(nearest, norm(minus(z, splat_pack(point))));
    }
    Vector all = splat(0);
    Pack first = zero_pack();
    Vector second = splat(0);
    for (const Complex point : points) {
        const Pack x = splat_pack(point);
        const Vector chance = likelihood(norm(minus(z, x)), nearest, precision);
        all = all + chance;
        first = plus(first, times(x, chance));
        second = hn::MulAdd(chance, splat(std::norm(point)), second);
    }
    const Vector scale = splat(1) / all;
    first = times(first, scale);
    return {first, second * scale - norm(first), nearest};
}

// Of the symbol sent, where a point at the distance d from `z` has the odds exp(-precision d^2).
// A `known` symbol other than NaN is taken as it is.
HWY_INLINE Posterior posterior(const Slicer& slicer, const Pack& z, Vector precision,
                               const Pack& known) {
    Posterior x;
    if (slicer.grid().side > 0) {
        const Posterior across = on_axis(slicer.grid(), z.real, precision);
        const Posterior up = on_axis(slicer.grid(), z.imag, precision);
        x = {{across.mean.real, up.mean.real},
             across.variance + up.variance,
             across.distance + up.distance};
    } else {
        x = on_points(slicer.points(), z, precision);
    }
    const auto is_known = hn::Eq(known.real, known.real);
    return {select(is_known, known, x.mean),
            hn::IfThenZeroElse(is_known, hn::Max(x.variance, splat(0))),
            hn::IfThenElse(is_known, norm(minus(z, known)), x.distance)};
}

}  // namespace gr::jpdf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
