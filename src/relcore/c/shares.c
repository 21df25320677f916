/* A primal-dual interior-point method. Every share stays positive on the way, so the information stays regular even
 * when the optimum is singular, and the directions tend to the centre of those that prove it.
 *
 * The largest of several variances is smoothed to log(sum of pi_b exp(beta f_b)) / beta. The multipliers pi are renewed
 * whenever the smooth problem is nearly solved, which reaches the exact minimax at a finite beta. */
#include "shares.h"

#include <stdlib.h>
#include <string.h>

#include "arena.h"

#define MOST_ITERATIONS 400

typedef struct {
    const relcore_share_problem *problem;
    double beta;
    double *log_multipliers, *variances, *mixture; /* by block; mixture sums to 1 for `worst`, and is 1 otherwise */
    double *factors, *directions;
    double *gains, *block_gains; /* minus the criterion's gradient, in all and by block */
    double *hessian, *moved, *information;
    double *shares, *slacks, *step, *trial; /* by candidate */
} state;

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

/* After evaluate: finish the directions V, and fill the gains V' I_i V and the lower triangle of the Hessian. */
static void differentiate(state *s) {
    const relcore_share_problem *problem = s->problem;
    int m = problem->m, p = problem->p, q = problem->q, size = p * p, length = q * p;
    memset(s->gains, 0, m * sizeof(double));
    memset(s->hessian, 0, (size_t)m * m * sizeof(double));
    for (int b = 0; b < problem->n_blocks; b++) {
        const double *l = s->factors + b * size;
        double *v = s->directions + b * length, *gains = s->block_gains + (size_t)b * m;
        for (int k = 0; k < q; k++) cholesky_backward(p, l, v + k * p);
        for (int i = 0; i < m; i++) {
            const double *matrix = problem->matrices + ((size_t)b * m + i) * size;
            double *moved = s->moved + i * length;
            for (int k = 0; k < q; k++)
                for (int j = 0; j < p; j++) moved[k * p + j] = relcore_dot(p, matrix + j * p, v + k * p);
            gains[i] = problem->weights[b] * relcore_dot(length, moved, v);
            s->gains[i] += s->mixture[b] * gains[i];
            for (int k = 0; k < q; k++) cholesky_forward(p, l, moved + k * p);
            double scale = 2 * s->mixture[b] * problem->weights[b];
            for (int j = 0; j <= i; j++)
                s->hessian[i * m + j] += scale * relcore_dot(length, moved, s->moved + j * length);
        }
    }
    for (int b = 0; problem->worst && b < problem->n_blocks; b++) {
        double *gains = s->block_gains + (size_t)b * m, scale = s->beta * s->mixture[b];
        for (int i = 0; i < m; i++) {
            gains[i] -= s->gains[i];
            for (int j = 0; j <= i; j++) s->hessian[i * m + j] += scale * gains[i] * gains[j];
        }
    }
}

static double barrier(int m, const double *shares, double mu) {
    double sum = 0;
    for (int i = 0; i < m; i++) sum -= log(shares[i]);
    return mu * sum;
}

/* The Newton step that keeps the shares' sum, in units of each share. Returns the decrease that it predicts. */
static double newton_step(state *s, const double *shares, const double *slacks, double mu, double *step,
                          double *along) {
    int m = s->problem->m;
    double level = relcore_dot(m, shares, s->gains) + m * mu;
    for (int i = 0; i < m; i++) {
        for (int j = 0; j <= i; j++) s->hessian[i * m + j] *= shares[i] * shares[j];
        s->hessian[i * m + i] += shares[i] * slacks[i] + 1e-14 * s->hessian[i * m + i];
        step[i] = shares[i] * (s->gains[i] - level) + mu;
        along[i] = shares[i];
    }
    if (!cholesky_factor(m, s->hessian, 0, s->hessian)) return NAN;
    cholesky_forward(m, s->hessian, step);
    cholesky_forward(m, s->hessian, along);
    double excess = relcore_dot(m, along, step) / relcore_dot(m, along, along);
    for (int i = 0; i < m; i++) step[i] -= excess * along[i];
    double decrease = relcore_dot(m, step, step);
    cholesky_backward(m, s->hessian, step);
    return decrease;
}

/* Move along `step` as far as the barrier function falls. Returns the length taken, or 0. */
static double search_line(state *s, double *shares, double *trial, const double *step, double mu, double decrease,
                          double *value) {
    int m = s->problem->m;
    double length = 1, before = *value + barrier(m, shares, mu);
    for (int i = 0; i < m; i++)
        if (length * step[i] < -0.99) length = -0.99 / step[i];
    for (int tries = 0; tries < 30; tries++, length *= 0.4) {
        for (int i = 0; i < m; i++) trial[i] = shares[i] * (1 + length * step[i]);
        double reached = evaluate(s, trial);
        if (reached + barrier(m, trial, mu) <= before - 0.01 * length * decrease + 1e-13 * fabs(*value)) {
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
        for (int i = 0; i < m; i++) gap = fmax(gap, s->gains[i] - level);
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
        for (int i = 0; i < m; i++) slacks[i] = fmin(fmax(slacks[i], 0.1 * mu / shares[i]), 1e4 * mu / shares[i]);
        double decrease = newton_step(s, shares, slacks, mu, step, trial);
        if (!(decrease >= 0)) break;
        for (int i = 0; i < m; i++) slacks[i] = mu / shares[i] - slacks[i] * step[i];
        length = search_line(s, shares, trial, step, mu, decrease, &value);
    }
    return best;
}

static void lay_out(state *s, relcore_arena *arena) {
    size_t blocks = s->problem->n_blocks, m = s->problem->m, p = s->problem->p, q = s->problem->q;
    RELCORE_TAKE(arena, s->shares, m);
    RELCORE_TAKE(arena, s->slacks, m);
    RELCORE_TAKE(arena, s->step, m);
    RELCORE_TAKE(arena, s->trial, m);
    RELCORE_TAKE(arena, s->log_multipliers, blocks);
    RELCORE_TAKE(arena, s->variances, blocks);
    RELCORE_TAKE(arena, s->mixture, blocks);
    RELCORE_TAKE(arena, s->factors, blocks * p * p);
    RELCORE_TAKE(arena, s->directions, blocks * q * p);
    RELCORE_TAKE(arena, s->gains, m);
    RELCORE_TAKE(arena, s->block_gains, blocks * m);
    RELCORE_TAKE(arena, s->hessian, m * m);
    RELCORE_TAKE(arena, s->moved, m * q * p);
    RELCORE_TAKE(arena, s->information, p * p);
}

double relcore_best_shares(const relcore_share_problem *problem, double tolerance, double *shares, double *directions,
                           double *block_weights) {
    state s = {.problem = problem};
    relcore_arena arena = {0};
    lay_out(&s, &arena);
    if (!relcore_arena_allocate_zeros(&arena)) return -1;
    lay_out(&s, &arena);
    double criterion = solve(&s, tolerance, shares, directions, block_weights);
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
