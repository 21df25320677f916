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

/* exp(r) - 1 for |r| <= log(2) / 2, by its Taylor series. */
static inline double vec_expm1_reduced(double r) {
    double r2 = r * r, r4 = r2 * r2;
    double low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    double middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    double high = (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
    return r + r2 * (low + r4 * (middle + r4 * high));
}

/* x = k log(2) + the result, for the whole number k = `shifted` - VEC_ROUNDER. */
static inline double vec_exp_reduce(double x, double *shifted) {
    x = fabs(x) > 746 ? copysign(746, x) : x;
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
    double shifted, r = vec_exp_reduce(x, &shifted);
    return vec_exp_finish(r, shifted);
}

/* vec_exp of n <= VEC_BLOCK numbers; `out` may be `x`. The CPU overlaps more turns of two short loops than of one long
 * one, which saves a quarter of the time. */
enum { VEC_BLOCK = 256 };
static inline void vec_exp_block(size_t n, const double *x, double *out) {
    _Alignas(64) double r[VEC_BLOCK], shifted[VEC_BLOCK];
    for (size_t i = 0; i < n; i++) r[i] = vec_exp_reduce(x[i], &shifted[i]);
    for (size_t i = 0; i < n; i++) out[i] = vec_exp_finish(r[i], shifted[i]);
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
