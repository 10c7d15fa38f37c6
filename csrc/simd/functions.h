/* The model format's functions, on all lanes. exp, sin and cos are good to about 2e-16, and the rest to 2e-15,
   or for a large power to about what a rounding of its base does. */
#ifndef DENGUEKIT_FUNCTIONS_H
#define DENGUEKIT_FUNCTIONS_H

#include "lanes.h"

/* Adding this rounds a double to a whole number, which is then the low bits of the sum. */
#define ROUNDER 6755399441055744.0

INLINE vec power_of_two(vec rounded) { return from_bits((bits(rounded) + 1023) << 52); }

/* For |x| under 1e15. */
INLINE vec vceil(vec x) {
    vec nearest = (x + ROUNDER) - ROUNDER;
    return where(below(nearest, x), nearest + 1.0, nearest);
}

/* Taylor's series for exp(r) - 1, where |r| <= log(2) / 2. */
INLINE vec small_expm1(vec r) {
    vec s = r * r;
    vec even = s * (1 / 479001600.0) + 1 / 3628800.0, odd = s * (1 / 6227020800.0) + 1 / 39916800.0;
    even = (((even * s + 1 / 40320.0) * s + 1 / 720.0) * s + 1 / 24.0) * s + 0.5;
    odd = (((odd * s + 1 / 362880.0) * s + 1 / 5040.0) * s + 1 / 120.0) * s + 1 / 6.0;
    return r + s * (even + r * odd);
}

/* exp(x) = 2^k exp(r), with |r| <= log(2) / 2. */
INLINE vec vexp(vec x) {
    x = smaller(splat(710.0), larger(splat(-746.0), x));
    vec k = (x * 1.4426950408889634 + ROUNDER) - ROUNDER;
    vec r = (x - k * 6.93147180369123816490e-01) - k * 1.90821492927058770002e-10;
    /* 2^k in two factors, so that neither overflows before the result does. */
    vec half = k * 0.5 + ROUNDER;
    return (1.0 + small_expm1(r)) * power_of_two(half) * power_of_two((k - (half - ROUNDER)) + ROUNDER);
}

INLINE vec vexpm1(vec x) { return where(below(vabs(x), splat(0.34)), small_expm1(x), vexp(x) - 1.0); }

/* sin(x + shift pi) = (-1)^k sin(r), with r = x - (k - shift) pi and |r| <= pi / 2. pi is in three parts, the
   first two of which multiply exactly up to |x| = 1e6. Beyond that the error is that of rounding x. */
INLINE vec shifted_sine(vec x, double shift) {
    vec rounded = (x * 0.3183098861837907 + shift) + ROUNDER;
    vec k = (rounded - ROUNDER) - shift;
    vec r = ((x - k * 3.14159265346825122833e+00) - k * 1.21542010126079319532e-10) - k * 4.04453249759190126308e-21;
    vec s = r * r, q = s * s;
    vec high = ((q * (1 / 51090942171709440000.0) + 1 / 355687428096000.0) * q + 1 / 6227020800.0) * q;
    vec low = ((q * (1 / 121645100408832000.0) + 1 / 1307674368000.0) * q + 1 / 39916800.0) * q;
    high = (high + 1 / 362880.0) * q + 1 / 120.0;
    low = (low + 1 / 5040.0) * q + 1 / 6.0;
    vec sine = from_bits(bits(r + r * s * (high * s - low)) ^ (bits(rounded) << 63));
    return where(below(vabs(x), splat(1e14)), sine, splat(NAN));
}

INLINE vec vsin(vec x) { return shifted_sine(x, 0.0); }
INLINE vec vcos(vec x) { return shifted_sine(x, 0.5); }

/* x = 2^k m, with m within a factor of sqrt(2) of 1, and log(m) = 2 atanh((m - 1) / (m + 1)). This and
   `positive_log` are only for positive, finite and normal x. */
INLINE vec log_of_mantissa(vec x, vec *k) {
    mask exponent = (bits(x) + (0x3ff0000000000000ULL - 0x3fe6a09e667f3bcdULL)) >> 52;
    vec m = from_bits(bits(x) - ((exponent - 1023) << 52));
    *k = from_bits(exponent | bits(splat(ROUNDER))) - (ROUNDER + 1023);
    vec r = (m - 1.0) / (m + 1.0), s = r * r, q = s * s;
    vec odd = (((q * (2 / 19.0) + 2 / 15.0) * q + 2 / 11.0) * q + 2 / 7.0) * q + 2 / 3.0;
    vec even = ((q * (2 / 17.0) + 2 / 13.0) * q + 2 / 9.0) * q + 2 / 5.0;
    return r * (2.0 + s * (odd + s * even));
}

INLINE vec positive_log(vec x) {
    vec k, rest = log_of_mantissa(x, &k);
    return k * 0.6931471805599453 + rest;
}

INLINE mask is_normal(vec x) { return below(splat(1e-300), x) & below(x, splat(1e300)); }

/* The C library takes the lanes that are out of the ordinary. */
INLINE vec vlog(vec x) {
    vec result = positive_log(x);
    mask ordinary = is_normal(x);
    if (any_lane(~ordinary)) EACH_LANE if (!lane_holds(ordinary, i)) LANE(result, i) = log(LANE(x, i));
    return result;
}

/* (2^k m)^y = 2^(k y) m^y. The leading bits of y multiply k exactly, so a tiny x loses no digits. A small whole
   power is left to the C library, which makes it exact where it can be. */
INLINE vec vpow(vec x, vec y) {
    vec k, rest = log_of_mantissa(x, &k), leading = from_bits(bits(y) & 0xffffffffffff0000ULL);
    vec rounded = k * leading + ROUNDER, fraction = (k * leading - (rounded - ROUNDER)) + k * (y - leading);
    vec result = vexp(fraction * 0.6931471805599453 + y * rest) * power_of_two(rounded);
    mask ordinary = is_normal(x) & below(vabs(y), splat(100.0)) & below(vabs(k * y), splat(900.0));
    ordinary &= below(splat(16.0), vabs(y)) | ~equal(y, (y + ROUNDER) - ROUNDER);
    if (any_lane(~ordinary)) EACH_LANE if (!lane_holds(ordinary, i)) LANE(result, i) = pow(LANE(x, i), LANE(y, i));
    return result;
}

INLINE vec vtanh(vec x) {
    vec grown = vexpm1(2.0 * smaller(splat(25.0), vabs(x)));
    return from_bits(bits(grown / (grown + 2.0)) | (bits(x) & 0x8000000000000000ULL));
}

INLINE vec vlog1p(vec x) { EACH_LANE LANE(x, i) = log1p(LANE(x, i)); return x; }
INLINE vec vfloor(vec x) { EACH_LANE LANE(x, i) = floor(LANE(x, i)); return x; }

/* The remainder with the sign of b. That of fmod has the sign of a. */
INLINE vec vmod(vec a, vec b) {
    EACH_LANE LANE(a, i) = fmod(LANE(a, i), LANE(b, i));
    mask opposite = (below(a, splat(0.0)) & below(splat(0.0), b)) | (below(splat(0.0), a) & below(b, splat(0.0)));
    return where(opposite, a + b, a);
}

INLINE vec vtimes(vec a, vec b) { return where(equal(a, splat(0.0)) | equal(b, splat(0.0)), splat(0.0), a * b); }

/* These pass a NaN on, so that a run that has gone wrong cannot recover unnoticed. */
INLINE vec vgiven(vec x, vec otherwise) { return where(equal(x, x), x, otherwise); }
INLINE vec vmax(vec a, vec b) { return where(equal(a, a), larger(a, b), a); }
INLINE vec vmin(vec a, vec b) { return where(equal(a, a), smaller(a, b), a); }
INLINE vec vstep(vec x) { return where(below(x, splat(0.0)), splat(0.0), where(equal(x, x), splat(1.0), x)); }

/* x^power to within about 6%, for x from 1e-300 to 1e300 and |power| <= 1: a double's bits are nearly its
   logarithm. That is enough to choose a step. */
INLINE vec rough_power(vec x, double power) {
    vec logarithm = from_bits((bits(x) >> 32) | bits(splat(ROUNDER))) - (ROUNDER + 1072632447.0);
    return from_bits(bits(logarithm * power + (ROUNDER + 1072632447.0)) << 32);
}

/* sqrt(|a| / b) to within about 6%, for a positive b, without a division. It is huge where a is not finite. */
INLINE vec rough_root_ratio(vec a, vec b) {
    return from_bits((bits(vabs(a)) >> 1) + (bits(splat(1.0)) - (bits(b) >> 1)));
}

#endif
