#include "climb.h"

#include <stdlib.h>
#include <string.h>

#include "arena.h"
#include "cholesky.h"

#define SPACING 5e-5
#define TRIES 6
/* Each try damps the Newton step so that it is no longer than one of these. */
static const double STEP_LIMITS[TRIES] = {1e3, 0.3, 0.06, 0.01, 1e-3, 1e-4};

typedef struct {
    int d;
    double *slope, *curvature, *factor, *step; /* curvature is minus the Hessian */
    int *free;
} quadratic;

static int stencil_size(int d) { return 1 + 2 * d + d * (d - 1) / 2; }

static int is_movable(double low, double high) { return high - low > 2 * SPACING; }

/* The centre, moved just inside the box; the centre +- each axis; then + each pair of axes. */
static void lay_stencil(int d, const double *point, const double *low, const double *high, double *out) {
    for (int j = 0; j < d; j++)
        out[j] = is_movable(low[j], high[j]) ? fmin(fmax(point[j], low[j] + SPACING), high[j] - SPACING) : point[j];
    for (int k = 1; k < stencil_size(d); k++) memcpy(out + k * d, out, d * sizeof *out);
    double *pair = out + (1 + 2 * d) * d;
    for (int j = 0; j < d; j++) {
        if (is_movable(low[j], high[j])) {
            out[(1 + 2 * j) * d + j] = fmin(out[j] + SPACING, high[j]);
            out[(2 + 2 * j) * d + j] = fmax(out[j] - SPACING, low[j]);
        }
        for (int k = 0; k < j; k++, pair += d) {
            pair[j] = out[(1 + 2 * j) * d + j];
            pair[k] = out[(1 + 2 * k) * d + k];
        }
    }
}

/* The quadratic through the stencil's heights, about `point`. Returns 0 if a height is not finite. */
static int fit_quadratic(quadratic *q, const double *point, const double *centre, const double *height) {
    int d = q->d;
    for (int k = 0; k < stencil_size(d); k++)
        if (!isfinite(height[k])) return 0;
    const double *pair = height + 1 + 2 * d;
    for (int j = 0; j < d; j++) {
        double up = height[1 + 2 * j], down = height[2 + 2 * j];
        q->slope[j] = (up - down) / (2 * SPACING);
        q->curvature[j * d + j] = ((height[0] - up) + (height[0] - down)) / (SPACING * SPACING);
        for (int k = 0; k < j; k++, pair++)
            q->curvature[j * d + k] = q->curvature[k * d + j] =
                ((up - *pair) + (height[1 + 2 * k] - height[0])) / (SPACING * SPACING);
    }
    for (int j = 0; j < d; j++)
        for (int k = 0; k < d; k++) q->slope[j] -= q->curvature[j * d + k] * (point[k] - centre[k]);
    return 1;
}

/* Solve for the damped step of the free coordinates from `at`, with more damping until the quadratic has a maximum. */
static int free_step(quadratic *q, const double *point, const double *at, double *damping) {
    int d = q->d;
    for (int tries = 0;; tries++, *damping *= 4) {
        for (int j = 0; j < d; j++)
            for (int k = 0; k <= j; k++)
                q->factor[j * d + k] = q->free[j] && q->free[k] ? q->curvature[j * d + k] : j == k;
        if (cholesky_factor(d, q->factor, *damping, q->factor)) break;
        if (tries == 60) return 0;
    }
    for (int j = 0; j < d; j++) {
        double rise = q->slope[j] - *damping * (at[j] - point[j]);
        for (int k = 0; k < d; k++) rise -= q->curvature[j * d + k] * (at[k] - point[k]);
        q->step[j] = q->free[j] ? rise : 0;
    }
    cholesky_forward(d, q->factor, q->step);
    cholesky_backward(d, q->factor, q->step);
    return 1;
}

/* Maximise the quadratic inside the box, fixing each coordinate that meets a bound. Returns the gain that it predicts.
 */
static double propose(quadratic *q, const double *point, const double *low, const double *high, double step_limit,
                      double *out) {
    int d = q->d;
    double steepness = 0, gain = 0;
    memcpy(out, point, d * sizeof *out);
    for (int j = 0; j < d; j++) {
        q->free[j] = is_movable(low[j], high[j]) && (q->slope[j] > 0 ? point[j] < high[j] : point[j] > low[j]);
        steepness += q->free[j] ? q->slope[j] * q->slope[j] : 0;
    }
    double damping = sqrt(steepness) / step_limit;
    for (int bounded = 0; bounded >= 0 && steepness > 0 && free_step(q, point, out, &damping);) {
        double length = 1;
        bounded = -1;
        for (int j = 0; j < d; j++) {
            double room = (q->step[j] > 0 ? high[j] : low[j]) - out[j];
            if (q->step[j] != 0 && room / q->step[j] < length) {
                length = room / q->step[j];
                bounded = j;
            }
        }
        for (int j = 0; j < d; j++) out[j] = fmin(fmax(out[j] + length * q->step[j], low[j]), high[j]);
        if (bounded >= 0) {
            out[bounded] = q->step[bounded] > 0 ? high[bounded] : low[bounded];
            q->free[bounded] = 0;
        }
    }
    for (int j = 0; j < d; j++) {
        double rise = q->slope[j];
        for (int k = 0; k < d; k++) rise -= 0.5 * q->curvature[j * d + k] * (out[k] - point[k]);
        gain += rise * (out[j] - point[j]);
    }
    return gain;
}

typedef struct {
    double *probes, *tries; /* the points of each start's stencil, and of its trial steps */
    double *found;          /* the function at either */
    int *owners, *climbing; /* the start that each of those points belongs to; the starts that are still rising */
    quadratic model;
} workspace;

static workspace lay_out(size_t n, size_t d, relcore_arena *arena) {
    size_t stencil = stencil_size((int)d), most_points = n * (stencil + 1 > TRIES ? stencil + 1 : TRIES);
    workspace parts = {.model.d = (int)d};
    RELCORE_TAKE(arena, parts.probes, n * (stencil + 1) * d);
    RELCORE_TAKE(arena, parts.tries, n * TRIES * d);
    RELCORE_TAKE(arena, parts.found, most_points);
    RELCORE_TAKE(arena, parts.owners, most_points);
    RELCORE_TAKE(arena, parts.climbing, n);
    RELCORE_TAKE(arena, parts.model.slope, d);
    RELCORE_TAKE(arena, parts.model.curvature, d * d);
    RELCORE_TAKE(arena, parts.model.factor, d * d);
    RELCORE_TAKE(arena, parts.model.step, d);
    RELCORE_TAKE(arena, parts.model.free, d);
    return parts;
}

int relcore_climb(relcore_heights function, void *context, int n, int d, const double *lows, const double *highs,
                  double tolerance, int most_steps, double *points, double *heights) {
    relcore_arena arena = {0};
    lay_out(n, d, &arena);
    if (!relcore_arena_allocate(&arena)) return -1;
    workspace parts = lay_out(n, d, &arena);
    double *probes = parts.probes, *tries = parts.tries, *found = parts.found;
    int *owners = parts.owners, *climbing = parts.climbing;
    size_t stencil = stencil_size(d);
    for (int i = 0; i < n; i++) climbing[i] = i;
    int is_still = !(n && d && most_steps > 0);
    int status = is_still ? function(context, n, points, climbing, heights) : 0, live = is_still ? 0 : n;
    for (int step = 0; step < most_steps && live; step++) {
        for (int a = 0; a < live; a++) {
            int i = climbing[a];
            lay_stencil(d, points + i * d, lows + i * d, highs + i * d, probes + a * stencil * d);
            for (size_t k = 0; k < stencil; k++) owners[a * stencil + k] = i;
        }
        size_t n_probes = live * stencil, n_starts = step ? 0 : n; /* the starts go with their stencils, in one call */
        memcpy(probes + n_probes * d, points, n_starts * d * sizeof *points);
        memcpy(owners + n_probes, climbing, n_starts * sizeof *owners);
        status = function(context, n_probes + n_starts, probes, owners, found);
        if (status) break;
        memcpy(heights, found + n_probes, n_starts * sizeof *heights);
        int trying = 0;
        for (int a = 0; a < live; a++) {
            int i = climbing[a];
            if (!fit_quadratic(&parts.model, points + i * d, probes + a * stencil * d, found + a * stencil)) continue;
            double gain = 0;
            for (int k = 0; k < TRIES; k++) {
                double *to = tries + (trying * TRIES + k) * d;
                gain =
                    fmax(gain, propose(&parts.model, points + i * d, lows + i * d, highs + i * d, STEP_LIMITS[k], to));
                owners[trying * TRIES + k] = i;
            }
            if (gain > tolerance) climbing[trying++] = i;
        }
        if (!trying) break;
        status = function(context, (size_t)trying * TRIES, tries, owners, found);
        if (status) break;
        live = 0;
        for (int a = 0; a < trying; a++) {
            int i = climbing[a];
            double before = heights[i];
            for (int k = a * TRIES; k < (a + 1) * TRIES; k++) {
                if (!(found[k] > heights[i])) continue;
                heights[i] = found[k];
                memcpy(points + i * d, tries + k * d, d * sizeof *points);
            }
            if (heights[i] > before + tolerance) climbing[live++] = i;
        }
    }
    free(arena.memory);
    return status;
}
