// The multinomial loss and its gradient, in one pass.
#pragma once

#include <limits>
#include <type_traits>

#include "common.hpp"

template <typename To, typename From>
To bit_cast(From from) {
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
}

// The library's logarithm would keep a loop from being vectorised. With x = m 2^e and m near 1,
// log m = 2 atanh s = 2 (s + s^3/3 + ...) for s = (m - 1) / (m + 1). It is finite at x = 0.
template <typename Real>
Real logarithm(Real x) {
    constexpr bool IS_SINGLE = sizeof(Real) == 4;
    using Bits = std::conditional_t<IS_SINGLE, std::int32_t, std::int64_t>;
    constexpr int MANTISSA = std::numeric_limits<Real>::digits - 1;
    // As s^2 < 0.03, the next term is below rounding.
    constexpr int TERMS = IS_SINGLE ? 5 : 10;
    constexpr Real LOG_OF_TWO = 0.6931471805599453;
    const Bits exponent = (bit_cast<Bits>(x) - bit_cast<Bits>(Real(ROOT_OF_HALF))) >> MANTISSA;
    const Real m = bit_cast<Real>(bit_cast<Bits>(x) - exponent * (Bits{1} << MANTISSA));
    const Real s = (m - 1) / (m + 1);
    Real series = 0;
    for (int k = TERMS - 1; k >= 0; k--) series = series * (s * s) + Real(2) / (2 * k + 1);
    return static_cast<int>(exponent) * LOG_OF_TWO + s * series;
}

// Return the sum of w (f log(f/p) - f + p), with p at least `least` wherever it divides.
template <typename Real>
VECTORISED double multinomial(
    const Real* w, const Real* f, const Real* p, double least, Real* gradient, Size size
) {
    const Real floor = static_cast<Real>(least);
    double value = 0;
#pragma omp simd reduction(+ : value)
    for (Size at = 0; at < size; at++) {
        const Real ratio = f[at] / (p[at] < floor ? floor : p[at]);
        const Real slope = w[at] * (1 - ratio);
        value += w[at] * f[at] * logarithm(ratio) + slope * p[at];
        gradient[at] = slope;
    }
    return value;
}
