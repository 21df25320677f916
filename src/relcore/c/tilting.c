#include "tilting.h"

#include "dispatch.h"
#include "vecmath.h"

enum { BLOCK = 256, LANES = 16, MOST_TERMS = 15 };

/* A block of trials, padded to a multiple of LANES with trials that count for nothing. */
typedef struct {
    size_t n;
    const double *p, *counts;
    double spare_p[BLOCK], spare_counts[BLOCK];
} Block;

static inline void load(Block *block, const relcore_chances *trials, size_t start) {
    size_t n = trials->n - start < BLOCK ? trials->n - start : BLOCK;
    if (!trials->counts && start == 0)
        for (size_t i = 0; i < BLOCK; i++) block->spare_counts[i] = 1;
    block->n = (n + LANES - 1) / LANES * LANES;
    block->p = trials->p + start;
    block->counts = trials->counts ? trials->counts + start : block->spare_counts;
    if (n == block->n) return;
    memcpy(block->spare_p, block->p, n * sizeof(double));
    if (trials->counts) memcpy(block->spare_counts, block->counts, n * sizeof(double));
    for (size_t i = n; i < block->n; i++) block->spare_p[i] = block->spare_counts[i] = 0;
    block->p = block->spare_p;
    block->counts = block->spare_counts;
}

static inline double total(const double lanes[LANES]) {
    double quarter[4];
    for (int k = 0; k < 4; k++) quarter[k] = (lanes[k] + lanes[k + 4]) + (lanes[k + 8] + lanes[k + 12]);
    return (quarter[0] + quarter[2]) + (quarter[1] + quarter[3]);
}

static inline void survey(relcore_chances *trials) {
    Block block;
    double least = 0, most = 0, bad = 0;
    for (size_t start = 0; start < trials->n; start += BLOCK) {
        load(&block, trials, start);
#pragma omp simd reduction(+ : least, most, bad)
        for (size_t i = 0; i < block.n; i++) {
            double p = block.p[i], count = block.counts[i];
            int whole = (count >= 0) & (count <= 1e15) & (count + 0x1p52 - 0x1p52 == count);
            bad += (whole & (p >= 0) & (p <= 1)) ? 0.0 : 1.0;
            least += p == 1 ? count : 0;
            most += p > 0 ? count : 0;
        }
    }
    trials->least = least;
    trials->most = bad == 0 && most <= 1e15 ? most : NAN;
}

/* The lesser tilted chance, negative if it is that of failure. exp(theta) comes in halves, since it may overflow. */
static inline double lesser_chance(double p, double up, double down) {
    double success = p * up, failure = (1 - p) * down;
    return (success > failure ? -failure : success) / (success + failure);
}

static inline void moments(const relcore_chances *trials, relcore_tilt *tilt) {
    const double up = exp(tilt->theta / 2), down = 1 / up;
    Block block;
    tilt->sure = tilt->excess = tilt->variance = 0;
    for (size_t start = 0; start < trials->n; start += BLOCK) {
        double sure = 0, excess = 0, variance = 0;
        load(&block, trials, start);
#pragma omp simd reduction(+ : sure, excess, variance)
        for (size_t i = 0; i < block.n; i++) {
            double p = block.p[i], count = block.counts[i], s = lesser_chance(p, up, down);
            sure += p * up > (1 - p) * down ? count : 0;
            excess += count * s;
            variance += count * fabs(s) * (1 - fabs(s));
        }
        tilt->sure += sure;
        tilt->excess += excess;
        tilt->variance += variance;
    }
}

static inline void log_scale(const relcore_chances *trials, const relcore_tilt *tilt, double *result) {
    const double up = exp(tilt->theta / 2), down = 1 / up;
    const double gap = 2 * sinh(tilt->theta / 2);
    const double lift = tilt->theta > 600 ? 0x1p200 : 1, log_lift = log(lift); /* keeps factors from being subnormal */
    Block block;
    *result = 0;
    for (size_t start = 0; start < trials->n; start += BLOCK) {
        double sum = 0;
        load(&block, trials, start);
#pragma omp simd reduction(+ : sum)
        for (size_t i = 0; i < block.n; i++) {
            /* A trial's factor is 1 + change. Near 1, the change carries digits that the factor has lost. */
            double p = block.p[i], success = p * up, failure = (1 - p) * down;
            double change = (success > failure ? -failure : success) * gap;
            double whole = (success + failure) * ((success > failure ? down : up) * lift);
            double factor = fabs(change) < 0.5 ? 1 + change : whole;
            double correction = fabs(change) < 0.5 ? (change - (factor - 1)) * (2 - factor) : -log_lift;
            sum += block.counts[i] * (vec_log(factor) + correction);
        }
        *result += sum;
    }
}

/* Multiply in `count` trials' factors 1 + |s| w, where w = exp(+-i t) - 1 takes the sign of s. */
static inline void multiply(relcore_spectrum *restrict spectrum, const relcore_spectrum *restrict w, double s,
                            double count) {
    for (; count > 0; count--)
        for (int j = 0; j < (spectrum->n + 3) / 4 * 4; j++) {
            double re = 1 + fabs(s) * w->re[j], im = s * w->im[j], old = spectrum->re[j];
            spectrum->re[j] = old * re - spectrum->im[j] * im;
            spectrum->im[j] = old * im + spectrum->im[j] * re;
        }
}

/* Add count |s|^(m + 1) to plain[m], and the same with the sign of s to signed_[m]. */
static inline void add_powers(const Block *block, const double *restrict s, int terms, double *plain, double *signed_) {
    double power[BLOCK];
    for (size_t i = 0; i < block->n; i++) power[i] = copysign(block->counts[i], s[i]);
    for (int m = 0; m < terms; m++) {
        double plain_lanes[LANES] = {0}, signed_lanes[LANES] = {0};
        for (size_t i = 0; i < block->n; i += LANES)
#pragma omp simd
            for (int k = 0; k < LANES; k++) {
                power[i + k] *= fabs(s[i + k]);
                plain_lanes[k] += fabs(power[i + k]);
                signed_lanes[k] += power[i + k];
            }
        plain[m] += total(plain_lanes);
        signed_[m] += total(signed_lanes);
    }
}

/* Multiply in the exponential of the series for the sum of log(1 + |s| w). */
static inline void multiply_series(relcore_spectrum *spectrum, const relcore_spectrum *w, int terms,
                                   const double *plain, const double *signed_) {
    relcore_spectrum power = *w, sum = {0};
    for (int m = 0; m < terms; m++) {
        double for_re = plain[m] / (m + 1), for_im = signed_[m] / (m + 1);
        for (int j = 0; j < spectrum->n; j++) {
            double old = power.re[j];
            sum.re[j] += for_re * old;
            sum.im[j] += for_im * power.im[j];
            power.re[j] = power.im[j] * w->im[j] - old * w->re[j];
            power.im[j] = -(old * w->im[j] + power.im[j] * w->re[j]);
        }
    }
    for (int j = 0; j < spectrum->n; j++) {
        double size = exp(sum.re[j]), re = size * cos(sum.im[j]), im = size * sin(sum.im[j]), old = spectrum->re[j];
        spectrum->re[j] = old * re - spectrum->im[j] * im;
        spectrum->im[j] = old * im + spectrum->im[j] * re;
    }
}

/* Trials with |s w| <= 1/8 at every frequency enter by power sums, and the others one at a time. The others are
 * a few thousand at most: each adds to the variance, and the more variance there is, the lower the frequencies. */
static inline void spectrum_of(const relcore_chances *trials, const relcore_tilt *tilt, relcore_spectrum *spectrum) {
    const double up = exp(tilt->theta / 2), down = 1 / up, reach = 2 * sin(spectrum->n * spectrum->step / 2);
    const double cut = 0.125 / reach;
    const int terms = (int)ceil(log(1e-13) / log(fmin(0.125, reach / 2)));
    double plain[MOST_TERMS] = {0}, signed_[MOST_TERMS] = {0}, s[BLOCK];
    relcore_spectrum w = {0};
    for (int j = 0; j < MOST_FREQUENCIES; j++) {
        spectrum->re[j] = 1;
        spectrum->im[j] = 0;
    }
    for (int j = 0; j < spectrum->n; j++) {
        double sine = sin((j + 1) * spectrum->step / 2), cosine = cos((j + 1) * spectrum->step / 2);
        w.re[j] = -2 * sine * sine;
        w.im[j] = 2 * sine * cosine;
    }
    Block block;
    for (size_t start = 0; start < trials->n; start += BLOCK) {
        load(&block, trials, start);
        for (size_t i = 0; i < block.n; i++) s[i] = lesser_chance(block.p[i], up, down);
        for (size_t i = 0; cut < 0.5 && i < block.n; i++)
            if (fabs(s[i]) > cut) {
                multiply(spectrum, &w, s[i], block.counts[i]);
                s[i] = 0;
            }
        add_powers(&block, s, terms, plain, signed_);
    }
    multiply_series(spectrum, &w, terms, plain, signed_);
}

RELCORE_DISPATCH(relcore_chances_survey, survey, (relcore_chances * trials), (trials))
RELCORE_DISPATCH(relcore_tilt_moments, moments, (const relcore_chances *trials, relcore_tilt *tilt), (trials, tilt))
RELCORE_DISPATCH(relcore_tilt_log_scale, log_scale,
                 (const relcore_chances *trials, const relcore_tilt *tilt, double *result), (trials, tilt, result))
RELCORE_DISPATCH(relcore_tilt_spectrum, spectrum_of,
                 (const relcore_chances *trials, const relcore_tilt *tilt, relcore_spectrum *spectrum),
                 (trials, tilt, spectrum))
