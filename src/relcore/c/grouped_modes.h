/* The modes of a curved group's posterior in z1 and z2, about which grouped_curved.c lays its rules. */
#ifndef RELCORE_GROUPED_MODES_H
#define RELCORE_GROUPED_MODES_H

#include <string.h>

#include "grouped.h"
#include "vecmath.h"

#define NEGLIGIBLE 20 /* a fall in the log posterior */

typedef struct {
    double mean1, mean2, l11, l21, l22, log_sd, precision;
    double n; /* of readings */
} prior;

/* Weighted sums of products over the readings: h, g and c are the shape and its two derivatives, and r is
 * y - size * h for a size near the best, so that little cancels. */
enum { RR, RH, HH, RG, HG, GG, RC, HC, SUMS };

#define ADD_PRODUCTS(sum, w, y, size, h, g, c)                       \
    do {                                                             \
        double r = (y) - (size) * (h), wr = (w) * r, wh = (w) * (h); \
        sum(RR) += wr * r;                                           \
        sum(RH) += wr * (h);                                         \
        sum(HH) += wh * (h);                                         \
        sum(RG) += wr * (g);                                         \
        sum(HG) += wh * (g);                                         \
        sum(GG) += (w) * (g) * (g);                                  \
        sum(RC) += wr * (c);                                         \
        sum(HC) += wh * (c);                                         \
    } while (0)

static inline double clip(double x, double limit) { return x > limit ? limit : x < -limit ? -limit : x; }

static inline prior prior_of(const relcore_path *path, const double *moments) {
    prior at = {moments[0], moments[1], moments[2], moments[3], moments[4], moments[5], exp(-2 * moments[5]), 0};
    for (size_t i = 0; i < path->n; i++) at.n += path->weights[i];
    return at;
}

/* Given z1, the log posterior of z2 is pull * a - stiffness * a^2 / 2 - z2^2 / 2, with a = exp(centre + l22 z2).
 * This is its mode if log a were measured with normal error. */
static inline double first_guess(double pull, double stiffness, double centre, double l22) {
    double best = pull / stiffness, sharpness = pull * best;
    double z = l22 * sharpness * (vec_log(best) - centre) / (1 + l22 * l22 * sharpness);
    return ((pull > 0) & (stiffness > 1e-200)) ? z : 0;
}

static inline double curvature_at(double a, double pull, double stiffness, double l22) {
    double exact = 2 * stiffness * a - pull, least = 0.5 * stiffness * a;
    return 1 + l22 * l22 * a * (exact > least ? exact : least);
}

/* A Newton step that changes the amplitude by a factor of at most e. */
static inline double step_at(double z, double a, double pull, double stiffness, double l22, double curvature) {
    double step = (l22 * a * (pull - stiffness * a) - z) / curvature, change = fabs(l22 * step);
    return change > 1 ? step / change : step;
}

typedef struct {
    double z1, z2, sd;   /* sd: of z1, from the curvature */
    double size, level;  /* the amplitude there, and the log posterior less its constants */
    double second_start; /* a z1 from which to look for a second mode, or NaN if none can matter */
} posterior_mode;

static inline void sum_at(const relcore_path *path, double rate, double size, double *sums) {
    double points[2 * RELCORE_BLOCK], total[SUMS] = {0};
    for (size_t first = 0; first < path->n; first += RELCORE_BLOCK) {
        size_t n = path->n - first < RELCORE_BLOCK ? path->n - first : RELCORE_BLOCK;
        for (size_t i = 0; i < n; i++) {
            points[i] = path->times[first + i];
            points[RELCORE_BLOCK + i] = rate;
        }
        relcore_tape_block(path->shape, n, points, 1, RELCORE_BLOCK, path->work);
        const double *h = relcore_tape_output(path->shape, path->work, 0);
        const double *g = relcore_tape_output(path->shape, path->work, 1);
        const double *c = relcore_tape_output(path->shape, path->work, 2);
#define TOTAL(which) total[which]
        for (size_t i = 0; i < n; i++)
            ADD_PRODUCTS(TOTAL, path->weights[first + i], path->responses[first + i], size, h[i], g[i], c[i]);
    }
    memcpy(sums, total, sizeof total);
}

/* Where a faster rate comes with a smaller amplitude, the path's height can rise and fall again as z1 grows, so that
 * two values of z1 fit it. The turn is placed by taking the height's curvature to grow in proportion to the rate.
 * A mode beyond it cannot matter if the prior rules it out, or the readings' curvature does. */
static inline double second_start_of(const prior *at, const posterior_mode *mode, double pull, const double *s) {
    double l11 = at->l11, a = mode->size, elasticity = s[HG] / s[HH];
    double bend = (s[GG] + s[HC]) / s[HH] - 2 * elasticity * elasticity;
    double linear = -(at->l21 + l11 * elasticity) / (l11 * l11 * bend);
    double turn = copysign(log1p(fabs(l11 * linear)) / l11, linear), least = 1.4 * turn;
    double score = l11 * a * (s[RG] - elasticity * s[RH]);
    double information = l11 * l11 * a * a * (s[GG] - elasticity * s[HG]);
    double misfit = pull - a * s[HH], far = (mode->z1 + least) * least > 0 ? mode->z1 + least : 0;
    double gain = least * (score - 0.5 * information * least) +
                  0.5 * (mode->z1 * mode->z1 + mode->z2 * mode->z2 + misfit * misfit / s[HH] - far * far);
    return gain > -NEGLIGIBLE ? mode->z1 + 2 * turn : NAN;
}

/* A mode, by Newton's method in z1 with z2 always at its best, kept inside a bracket by bisection. It stops when
 * the step is below `tolerance` standard deviations. */
static inline posterior_mode find_mode(const relcore_path *path, const prior *at, double start, double tolerance) {
    posterior_mode mode = {.z1 = start, .size = exp(at->mean2 + at->l21 * start), .second_start = NAN};
    double low = -INFINITY, high = INFINITY, l11 = at->l11, l21 = at->l21, l22 = at->l22, s[SUMS];
    for (int iteration = 0; iteration < 80; iteration++) {
        double size = mode.size, centre = at->mean2 + l21 * mode.z1;
        sum_at(path, exp(at->mean1 + l11 * mode.z1), size, s);
        for (int j = 0; j < SUMS; j++) s[j] *= at->precision;
        double pull = s[RH] + size * s[HH], z2 = first_guess(pull, s[HH], centre, l22), a = 0, inner = 1;
        for (int pass = 0; pass < 60; pass++) {
            a = exp(centre + l22 * z2);
            inner = curvature_at(a, pull, s[HH], l22);
            double step = step_at(z2, a, pull, s[HH], l22, inner);
            z2 += step;
            if (!(step * step * inner > 1e-2 * tolerance * tolerance)) break;
        }
        a = exp(centre + l22 * z2);
        double gap = a - size, on_rate = a * (s[RG] - gap * s[HG]), on_size = a * (s[RH] - gap * s[HH]);
        double slope = l11 * on_rate + l21 * on_size - mode.z1;
        /* The curvature with z2 eliminated: first as Gauss-Newton has it, which is at least 1, and then exactly. */
        double i11 = a * a * s[GG], i12 = a * a * s[HG], i22 = a * a * s[HH], curvatures[2];
        for (int exact = 0; exact < 2; exact++) {
            double across = l22 * (l11 * i12 + l21 * i22);
            curvatures[exact] =
                1 + l11 * l11 * i11 + 2 * l11 * l21 * i12 + l21 * l21 * i22 - across * across / (1 + l22 * l22 * i22);
            i11 -= a * (s[RC] - gap * s[HC]);
            i12 -= on_rate;
            i22 -= on_size;
        }
        double least = curvatures[0] > 1 ? 0.3 * curvatures[0] : 0.3;
        double curvature = curvatures[1] > least ? curvatures[1] : least, step = slope / curvature;
        mode.z2 = z2;
        mode.size = a;
        mode.sd = 1 / sqrt(curvature);
        mode.level = gap * (s[RH] - 0.5 * gap * s[HH]) - 0.5 * (s[RR] + mode.z1 * mode.z1 + z2 * z2);
        if (!(fabs(step) > tolerance * mode.sd)) {
            mode.z1 += step;
            mode.second_start = second_start_of(at, &mode, pull, s);
            break;
        }
        if (slope > 0) low = mode.z1;
        else high = mode.z1;
        mode.z1 += clip(step, 1.5 / (fabs(l11) + fabs(l21)));
        if (!(mode.z1 > low && mode.z1 < high)) mode.z1 = (low + high) / 2;
    }
    return mode;
}

/* The modes that matter, the higher first. Returns their number. */
static inline int find_modes(const relcore_path *path, const prior *at, double tolerance, posterior_mode *modes) {
    posterior_mode first = find_mode(path, at, 0, tolerance);
    modes[0] = modes[1] = first;
    if (isnan(first.second_start)) return 1;
    posterior_mode second = find_mode(path, at, first.second_start, tolerance);
    if (!(fabs(second.z1 - first.z1) > first.sd / 2 && second.level > first.level - NEGLIGIBLE)) return 1;
    if (second.level < first.level) modes[1] = second;
    else modes[0] = second;
    return 2;
}

#endif
