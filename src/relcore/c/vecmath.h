/* exp and log without branches or calls, so that loops over them vectorise. Each is good to about 2 ulp,
 * and treats 0, infinities, subnormals and NaN as libm does. */
#ifndef RELCORE_VECMATH_H
#define RELCORE_VECMATH_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#define VEC_LN2_HIGH 6.93147180369123816490e-01 /* its last 21 bits are 0, so k * VEC_LN2_HIGH is exact */
#define VEC_LN2_LOW 1.90821492927058770002e-10
#define VEC_ROUNDER 0x1.8p52 /* adding it leaves the nearest integer in the low bits */

static inline uint64_t vec_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

static inline double vec_double(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* exp(r) - 1 for |r| <= log(2) / 2. The terms are from mpmath.chebyfit of (exp(r) - 1 - r) / r^2, with 10 of them. */
static inline double vec_expm1_reduced(double r) {
    double r2 = r * r, r4 = r2 * r2;
    double low = (0.5000000000000001 + r * 0.16666666666666669) + r2 * (0.04166666666662413 + r * 0.008333333333330062);
    double middle = (0.0013888888917213717 + r * 0.00019841269863053618) +
                    r2 * (2.4801521295954376e-05 + r * 2.7557268459997064e-06);
    double high = 2.7620088445409746e-07 + r * 2.510038549551032e-08;
    return r + r2 * (low + r4 * (middle + r4 * high));
}

/* x = k log(2) + the result, for the whole number k = `shifted` - VEC_ROUNDER. */
static inline double vec_exp_reduce(double x, double *shifted) {
    *shifted = x * 1.4426950408889634 + VEC_ROUNDER;
    double k = *shifted - VEC_ROUNDER;
    return (x - k * VEC_LN2_HIGH) - k * VEC_LN2_LOW;
}

/* 2^k exp(r). 2^k goes on in two halves, since it may be subnormal or past the largest double on its own. */
static inline double vec_exp_finish(double r, double shifted) {
    uint64_t biased = vec_bits(shifted) - vec_bits(VEC_ROUNDER) + 2046, half = biased >> 1;
    return (1 + vec_expm1_reduced(r)) * vec_double(half << 52) * vec_double((biased - half) << 52);
}

static inline double vec_exp(double x) {
    double shifted, r = vec_exp_reduce(fabs(x) > 746 ? copysign(746, x) : x, &shifted);
    return vec_exp_finish(r, shifted);
}

/* vec_exp of n <= VEC_BLOCK numbers, to the bit; `out` may be `x`. The CPU overlaps more turns of two short loops than
 * of one long one. Where every result is a normal number, 2^k is simply added to its exponent. */
enum { VEC_BLOCK = 256 };
static inline void vec_exp_block(size_t n, const double *x, double *out) {
    _Alignas(64) double r[VEC_BLOCK], shifted[VEC_BLOCK];
    uint64_t is_extreme = 0;
    for (size_t i = 0; i < n; i++) {
        r[i] = vec_exp_reduce(x[i], &shifted[i]);
        is_extreme |= vec_bits(700.0) - vec_bits(fabs(x[i])); /* its top bit is set beyond 700, and for NaN */
    }
    if (is_extreme >> 63)
        for (size_t i = 0; i < n; i++) out[i] = vec_exp(x[i]);
    else
        for (size_t i = 0; i < n; i++)
            out[i] = vec_double(vec_bits(1 + vec_expm1_reduced(r[i])) + (vec_bits(shifted[i]) << 52));
}

static inline double vec_expm1(double x) {
    x = x > 710 ? 710 : x;
    x = x < -40 ? -40 : x;
    double shifted = x * 1.4426950408889634 + VEC_ROUNDER, k = shifted - VEC_ROUNDER;
    double rest = vec_expm1_reduced((x - k * VEC_LN2_HIGH) - k * VEC_LN2_LOW);
    double half_scale = vec_double((vec_bits(shifted) + 1022) << 52);
    return 2 * (half_scale * rest + (half_scale - 0.5));
}

static inline double vec_log(double x) {
    double normal = x < 0x1p-1022 ? x * 0x1p54 : x, offset = x < 0x1p-1022 ? 1023 + 54 : 1023;
    /* x = 2^k m with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh(s). */
    uint64_t root_half = vec_bits(0.70710678118654752), moved = vec_bits(normal) + (vec_bits(1.0) - root_half);
    double k = vec_double((moved >> 52) | vec_bits(0x1p52)) - 0x1p52 - offset;
    double f = vec_double((moved & 0xFFFFFFFFFFFFFull) + root_half) - 1;
    double s = f / (2 + f), w = s * s, w2 = w * w, w4 = w2 * w2;
    double series =
        ((2. / 3 + w * (2. / 5)) + w2 * (2. / 7 + w * (2. / 9))) +
        w4 * (((2. / 11 + w * (2. / 13)) + w2 * (2. / 15 + w * (2. / 17))) + w4 * (2. / 19 + w * (2. / 21)));
    double result = k * VEC_LN2_HIGH + (f - (s * (f - w * series) - k * VEC_LN2_LOW));
    result = x < INFINITY ? result : x;
    result = x == 0 ? -INFINITY : result;
    return x < 0 ? NAN : result;
}

static inline double vec_log1p(double x) {
    double sum = 1 + x, lost = (x - (sum - 1)) / sum;
    return vec_log(sum) + (fabs(lost) < 1 ? lost : 0);
}

#endif
