/* A primal-dual interior-point method. Every share stays positive on the way, so the information stays regular even
 * when the optimum is singular, and the directions tend to the centre of those that prove it.
 *
 * The largest of several variances is smoothed to log(sum of pi_b exp(beta f_b)) / beta. The multipliers pi are renewed
 * whenever the smooth problem is nearly solved, which reaches the exact minimax at a finite beta. */
#include "shares.h"

#include <stdlib.h>
#include <string.h>

#include "arena.h"
#include "dispatch.h"
#include "vecmath.h"

#define MOST_ITERATIONS 400
enum { LANES = 4 }; /* rows that run over the candidates are padded with zeros to a multiple of this */

typedef struct {
    const relcore_share_problem *problem;
    int width; /* of a padded row, which has room for two right-hand sides after the candidates */
    double beta;
    double *log_multipliers, *variances, *mixture; /* by block; mixture sums to 1 for `worst`, and is 1 otherwise */
    double *factors, *directions;
    double *gains, *block_gains; /* minus the criterion's gradient, in all and by block */
    double *hessian, *moved;     /* padded rows: the upper triangle, and L^-1 I_i V for one block */
    double *information, *column;
    double *shares, *slacks, *step, *trial, *pivots; /* by candidate */
} state;

/* Add `scale` times row i of R'R to `out`, from about its diagonal on, where R has `count` padded rows. */
static inline void add_product_row(int count, int width, const double *r, int i, double scale, double *out) {
    size_t start = (size_t)i / LANES * LANES, n = ((size_t)width - start) / LANES * LANES;
    for (; count >= 4; count -= 4, r += 4 * width) { /* four rows at a time spare most of the stores */
        const double *a = r, *b = a + width, *c = b + width, *d = c + width;
        double by_a = scale * a[i], by_b = scale * b[i], by_c = scale * c[i], by_d = scale * d[i];
#pragma omp simd
        for (size_t j = start; j < start + n; j++) out[j] += (by_a * a[j] + by_b * b[j]) + (by_c * c[j] + by_d * d[j]);
    }
    for (; count; count--, r += width) {
        double by = scale * r[i];
#pragma omp simd
        for (size_t j = start; j < start + n; j++) out[j] += by * r[j];
    }
}

/* The (smoothed) criterion. Leaves each block's factor, half-solved directions, weighted variance and mixture. */
static double evaluate(state *s, const double *shares) {
    const relcore_share_problem *problem = s->problem;
    int m = problem->m, p = problem->p, q = problem->q, size = p * p;
    double sum = 0, top = -INFINITY;
    for (int b = 0; b < problem->n_blocks; b++) {
        const double *matrix = problem->matrices + (size_t)b * m * size;
        memcpy(s->information, problem->held + b * size, size * sizeof(double));
        for (int i = 0; i < m; i++, matrix += size)
            for (int j = 0; j < size; j++) s->information[j] += shares[i] * matrix[j];
        double variance = relcore_plan_variance(p, q, s->information, problem->goals + b * q * p, s->factors + b * size,
                                                s->directions + b * q * p);
        if (variance == INFINITY) return INFINITY;
        s->variances[b] = problem->weights[b] * variance;
        sum += s->variances[b];
        s->mixture[b] = problem->worst ? s->log_multipliers[b] + s->beta * s->variances[b] : 1;
        top = fmax(top, s->mixture[b]);
    }
    if (!problem->worst) return sum;
    sum = 0;
    for (int b = 0; b < problem->n_blocks; b++) {
        s->mixture[b] = exp(s->mixture[b] - top);
        sum += s->mixture[b];
    }
    for (int b = 0; b < problem->n_blocks; b++) s->mixture[b] /= sum;
    return (top + log(sum)) / s->beta;
}

/* After evaluate: finish the directions V, and fill the gains V' I_i V and the Hessian. */
static void differentiate(state *s) {
    const relcore_share_problem *problem = s->problem;
    int m = problem->m, p = problem->p, q = problem->q, size = p * p, width = s->width;
    memset(s->gains, 0, m * sizeof(double));
    memset(s->hessian, 0, (size_t)m * width * sizeof(double));
    for (int b = 0; b < problem->n_blocks; b++) {
        const double *l = s->factors + b * size;
        double *gains = s->block_gains + (size_t)b * width;
        memset(gains, 0, m * sizeof(double));
        for (int k = 0; k < q; k++) {
            double *v = s->directions + (b * q + k) * p;
            cholesky_backward(p, l, v);
            for (int i = 0; i < m; i++) {
                relcore_times(p, p, problem->matrices + ((size_t)b * m + i) * size, v, s->column);
                gains[i] += problem->weights[b] * relcore_dot(p, s->column, v);
                cholesky_forward(p, l, s->column);
                for (int j = 0; j < p; j++) s->moved[(k * p + j) * width + i] = s->column[j];
            }
        }
        for (int i = 0; i < m; i++) {
            s->gains[i] += s->mixture[b] * gains[i];
            add_product_row(q * p, width, s->moved, i, 2 * s->mixture[b] * problem->weights[b], s->hessian + i * width);
        }
    }
    for (int b = 0; problem->worst && b < problem->n_blocks; b++) {
        double *gains = s->block_gains + (size_t)b * width;
        for (int i = 0; i < m; i++) gains[i] -= s->gains[i];
        for (int i = 0; i < m; i++)
            add_product_row(1, width, gains, i, s->beta * s->mixture[b], s->hessian + i * width);
    }
}

/* Cholesky's factor U of the m padded rows of `a`, in place, with the reciprocals of its diagonal in `pivots`. The
 * columns after the first m are multiplied by U'^-1 on the way. Returns 0 unless `a` is positive definite. */
static int factor_rows(int m, int width, double *a, double *pivots) {
    for (int i = 0; i < m; i++) {
        double *row = a + i * width;
        add_product_row(i, width, a, i, -1, row);
        if (!(row[i] > 0)) return 0;
        double pivot = pivots[i] = 1 / sqrt(row[i]);
        for (int j = i / LANES * LANES; j < width; j++) row[j] = j > i ? row[j] * pivot : 0;
    }
    return 1;
}

/* The Newton step that keeps the shares' sum, in units of each share. Returns the decrease that it predicts. */
static double newton_step(state *s, const double *shares, const double *slacks, double mu, double *step,
                          double *along) {
    int m = s->problem->m, width = s->width;
    double level = relcore_dot(m, shares, s->gains) + m * mu;
    for (int i = 0; i < m; i++) {
        double *row = s->hessian + i * width, share = shares[i];
        for (int j = i / LANES * LANES; j < width; j++) row[j] *= share * shares[j];
        row[i] += share * slacks[i] + 1e-14 * row[i];
        row[m] = share * (s->gains[i] - level) + mu;
        row[m + 1] = share;
    }
    if (!factor_rows(m, width, s->hessian, s->pivots)) return NAN;
    for (int i = 0; i < m; i++) step[i] = s->hessian[i * width + m], along[i] = s->hessian[i * width + m + 1];
    double excess = relcore_dot(m, along, step) / relcore_dot(m, along, along);
    for (int i = 0; i < m; i++) step[i] -= excess * along[i];
    double decrease = relcore_dot(m, step, step);
    for (int i = m - 1; i >= 0; i--) {
        double rest = step[i];
        for (int j = m - 1; j > i; j--) rest -= s->hessian[i * width + j] * step[j];
        step[i] = rest * s->pivots[i];
    }
    return decrease;
}

/* What the barrier function gains over a step of this length. */
static double barrier_rise(int m, const double *step, double length, double mu) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < m; i++) sum += vec_log(1 + length * step[i]);
    return -mu * sum;
}

/* Move along `step` as far as the barrier function falls. Returns the length taken, or 0. */
static double search_line(state *s, double *shares, double *trial, const double *step, double mu, double decrease,
                          double *value) {
    int m = s->problem->m;
    double length = 1;
    for (int i = 0; i < m; i++)
        if (length * step[i] < -0.99) length = -0.99 / step[i];
    for (int tries = 0; tries < 30; tries++, length *= 0.4) {
        for (int i = 0; i < m; i++) trial[i] = shares[i] * (1 + length * step[i]);
        double reached = evaluate(s, trial);
        if (reached + barrier_rise(m, step, length, mu) <= *value - 0.01 * length * decrease + 1e-13 * fabs(*value)) {
            memcpy(shares, trial, m * sizeof *shares);
            *value = reached;
            return length;
        }
    }
    return 0;
}

static double solve(state *s, double tolerance, double *best_shares, double *best_directions, double *block_weights) {
    const relcore_share_problem *problem = s->problem;
    int m = problem->m, blocks = problem->n_blocks;
    double *shares = s->shares, *slacks = s->slacks, *step = s->step, *trial = s->trial;
    double best = INFINITY, best_gap = INFINITY, mu = INFINITY, length = 1;
    for (int i = 0; i < m; i++) best_shares[i] = shares[i] = 1.0 / m;
    s->beta = 1;
    double value = evaluate(s, shares);
    if (problem->worst && value < INFINITY) {
        s->beta = 3 / value;
        value = evaluate(s, shares);
    }
    for (int iteration = 0; iteration < MOST_ITERATIONS && value < INFINITY && length > 0; iteration++) {
        differentiate(s);
        double mixed = relcore_dot(blocks, s->mixture, s->variances), criterion = mixed, gap = 0;
        double level = relcore_dot(m, shares, s->gains);
        for (int b = 0; problem->worst && b < blocks; b++) criterion = fmax(criterion, s->variances[b]);
        for (int i = 0; i < m; i++) gap = s->gains[i] - level > gap ? s->gains[i] - level : gap;
        if ((gap + criterion - mixed) / criterion < best_gap || !iteration) {
            best = criterion;
            best_gap = (gap + criterion - mixed) / criterion;
            memcpy(best_shares, shares, m * sizeof *shares);
            memcpy(best_directions, s->directions, (size_t)blocks * problem->q * problem->p * sizeof(double));
            for (int b = 0; b < blocks; b++) block_weights[b] = s->mixture[b] * problem->weights[b];
        }
        if (!(best_gap > tolerance)) break;
        if (gap < 0.3 * (criterion - mixed)) {
            for (int b = 0; b < blocks; b++) s->log_multipliers[b] = fmax(log(s->mixture[b]), -20);
            s->beta = fmin(3 * s->beta, 1e6 / criterion);
            value = evaluate(s, shares);
            continue;
        }
        /* mu follows the proven gap, so it cannot run ahead of an iterate that has strayed from the central path. */
        mu = fmin(mu, (length > 0.5 ? 0.05 : 0.5) * fmax(gap, criterion - mixed) / m);
        for (int i = 0; !iteration && i < m; i++) slacks[i] = gap;
        for (int i = 0; i < m; i++) {
            double central = mu / shares[i], slack = slacks[i] > 0.1 * central ? slacks[i] : 0.1 * central;
            slacks[i] = slack < 1e4 * central ? slack : 1e4 * central;
        }
        double decrease = newton_step(s, shares, slacks, mu, step, trial);
        if (!(decrease >= 0)) break;
        for (int i = 0; i < m; i++) slacks[i] = mu / shares[i] - slacks[i] * step[i];
        length = search_line(s, shares, trial, step, mu, decrease, &value);
    }
    return best;
}

static inline void solve_into(state *s, double tolerance, double *shares, double *directions, double *block_weights,
                              double *criterion) {
    *criterion = solve(s, tolerance, shares, directions, block_weights);
}

void relcore_solve_shares(state *, double, double *, double *, double *, double *);
RELCORE_DISPATCH(relcore_solve_shares, solve_into,
                 (state * s, double tolerance, double *shares, double *directions, double *block_weights,
                  double *criterion),
                 (s, tolerance, shares, directions, block_weights, criterion))

#if RELCORE_PORTABLE_PASS
static void lay_out(state *s, relcore_arena *arena) {
    size_t blocks = s->problem->n_blocks, m = s->problem->m, p = s->problem->p, q = s->problem->q;
    size_t width = s->width;
    RELCORE_TAKE(arena, s->shares, width);
    RELCORE_TAKE(arena, s->pivots, m);
    RELCORE_TAKE(arena, s->slacks, m);
    RELCORE_TAKE(arena, s->step, m);
    RELCORE_TAKE(arena, s->trial, m);
    RELCORE_TAKE(arena, s->log_multipliers, blocks);
    RELCORE_TAKE(arena, s->variances, blocks);
    RELCORE_TAKE(arena, s->mixture, blocks);
    RELCORE_TAKE(arena, s->factors, blocks * p * p);
    RELCORE_TAKE(arena, s->directions, blocks * q * p);
    RELCORE_TAKE(arena, s->gains, m);
    RELCORE_TAKE(arena, s->block_gains, blocks * width);
    RELCORE_TAKE(arena, s->information, p * p);
    RELCORE_TAKE(arena, s->column, p);
    relcore_arena_align(arena);
    RELCORE_TAKE(arena, s->hessian, m * width);
    RELCORE_TAKE(arena, s->moved, q * p * width);
}

double relcore_best_shares(const relcore_share_problem *problem, double tolerance, double *shares, double *directions,
                           double *block_weights) {
    state s = {.problem = problem, .width = (problem->m + 2 + LANES - 1) / LANES * LANES};
    relcore_arena arena = {0};
    lay_out(&s, &arena);
    if (!relcore_arena_allocate_zeros(&arena)) return -1;
    lay_out(&s, &arena);
    double criterion;
    relcore_solve_shares(&s, tolerance, shares, directions, block_weights, &criterion);
    free(arena.memory);
    return criterion;
}

typedef struct {
    double *factor, *solved;
} variance_workspace;

static variance_workspace lay_out_for_variance(size_t p, size_t q, relcore_arena *arena) {
    variance_workspace parts;
    RELCORE_TAKE(arena, parts.factor, p * p);
    RELCORE_TAKE(arena, parts.solved, q * p);
    return parts;
}

int relcore_plan_variances(size_t n_blocks, size_t n_plans, int p, int q, const double *information,
                           const double *goals, double *out) {
    relcore_arena arena = {0};
    lay_out_for_variance(p, q, &arena);
    if (!relcore_arena_allocate(&arena)) return -1;
    variance_workspace parts = lay_out_for_variance(p, q, &arena);
    for (size_t b = 0; b < n_blocks; b++)
        for (size_t i = b * n_plans; i < (b + 1) * n_plans; i++)
            out[i] =
                relcore_plan_variance(p, q, information + i * p * p, goals + b * q * p, parts.factor, parts.solved);
    free(arena.memory);
    return 0;
}
#endif
