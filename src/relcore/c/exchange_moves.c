#include "exchange_moves.h"

#include <string.h>

#include "shares.h"

#define LEAST_GAIN 1e-10
#define SINGULAR_PRICE 8    /* in conditions, so that of two plans that are all but equal the regular one wins */
#define NEARLY_SINGULAR 1e4 /* the condition number at which a plan pays half of that */
#define RIDGE_ALONE 1e10    /* a variance this many times the least possible is finite only by the ridge */

static inline double product(int n, const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

static inline void add_scaled(int n, double scale, const double *restrict x, double *restrict sum) {
    for (int i = 0; i < n; i++) sum[i] += scale * x[i];
}

/* The knot at or below n, and the share of the way to the next. */
static inline int knot_below(const relcore_exchange_problem *problem, int n, double *way) {
    int low = 0, high = problem->n_knots - 1;
    if (n < high && problem->knots[n] == n) { /* the first knots are usually 0, 1, 2 and so on */
        *way = 0;
        return n;
    }
    while (high - low > 1) {
        int middle = (low + high) / 2;
        if (problem->knots[middle] <= n) low = middle;
        else high = middle;
    }
    *way = (double)(n - problem->knots[low]) / (problem->knots[high] - problem->knots[low]);
    return low;
}

/* Add `sign` times block b's information of a batch of n units. */
static inline void add_batch(const relcore_exchange_problem *problem, int b, int cell, int n, double sign,
                             double *sum) {
    if (!n) return;
    double way;
    size_t size = problem->p * problem->p, low = (size_t)knot_below(problem, n, &way) * problem->n_blocks + b,
           high = low + problem->n_blocks;
    double scale = (1 - way) * problem->scales[low] + way * problem->scales[high];
    add_scaled(size, sign * scale, problem->matrices + ((size_t)cell * problem->n_blocks + b) * size, sum);
    add_scaled(size, sign * (1 - way), problem->extras + low * size, sum);
    if (way) add_scaled(size, sign * way, problem->extras + high * size, sum);
}

/* The tangent's product with the information of a batch of n units. */
static inline double batch_gain(const plan_state *s, int cell, int n) {
    if (!n) return 0;
    double way;
    int blocks = s->problem.n_blocks, k = knot_below(&s->problem, n, &way);
    const double *gains = s->gains + (size_t)cell * blocks, *scales = s->problem.scales + (size_t)k * blocks;
    return (1 - way) * (relcore_dot(blocks, scales, gains) + s->knot_gains[k]) +
           way * (relcore_dot(blocks, scales + blocks, gains) + s->knot_gains[k + 1]);
}

static inline void find_gain(plan_state *s, int cell) {
    int blocks = s->problem.n_blocks, size = s->problem.p * s->problem.p;
    const double *matrix = s->problem.matrices + (size_t)cell * blocks * size;
    if (!s->problem.n_knots) s->gains[cell] = product(blocks * size, matrix, s->tangent);
    for (int b = 0; s->problem.n_knots && b < blocks; b++)
        s->gains[(size_t)cell * blocks + b] = product(size, matrix + b * size, s->tangent + b * size);
}

void relcore_find_all_gains(plan_state *s) {
    if (s->has_all_gains) return;
    for (int cell = 0; cell < s->problem.m; cell++) find_gain(s, cell);
    s->work += 0.5 * s->problem.m * s->problem.n_blocks * s->problem.p * s->problem.p;
    s->has_all_gains = 1;
}

static inline double budget_penalty(const plan_state *s, double cost) {
    if (!s->price && cost <= s->problem.budget) return 0;
    double excess = log(fmax(cost / s->problem.budget, 1e-300));
    if (!s->stiffness) return cost <= s->problem.budget ? 0 : RELCORE_OVER_BUDGET + 1e3 * excess;
    double pull = fmax(0, s->price + s->stiffness * excess);
    return (pull * pull - s->price * s->price) / (2 * s->stiffness);
}

/* Block b's weighted variance after a move. Raises `penalty` to what the block's near singularity deserves. */
static inline double variance_of_size(plan_state *s, int p, int b, const move *m, double *penalty) {
    const relcore_exchange_problem *problem = &s->problem;
    double *matrix = s->matrix, trace = 0, inverse = 0;
    memcpy(matrix, s->information + (size_t)b * p * p, p * p * sizeof(double));
    for (int i = 0; i < m->size; i++) {
        int cell = m->cells[i];
        if (problem->n_knots) {
            add_batch(problem, b, cell, s->counts[cell], -1, matrix);
            add_batch(problem, b, cell, s->counts[cell] + m->changes[i], 1, matrix);
        } else
            add_scaled(p * p, m->changes[i], problem->matrices + ((size_t)cell * problem->n_blocks + b) * p * p,
                       matrix);
    }
    double variance =
        relcore_plan_variance(p, problem->q, matrix, problem->goals + (size_t)b * problem->q * p, s->factor, s->solved);
    for (int j = 0; j < p; j++) {
        trace += matrix[j * p + j];
        inverse += s->factor[j * p + j] * s->factor[j * p + j];
    }
    double own = SINGULAR_PRICE * problem->parsimony * (1 - NEARLY_SINGULAR / (NEARLY_SINGULAR + trace * inverse));
    if (!(variance * trace < RIDGE_ALONE * s->goal_sizes[b])) own = RELCORE_INESTIMABLE;
    if (own > *penalty) *penalty = own;
    s->work += (p + 2 * m->size + problem->q) * p * p + 60;
    return problem->weights[b] * (variance < 1e200 ? variance : 1e200);
}

/* The usual sizes get a copy each, whose loops the compiler unrolls. */
static double block_variance(plan_state *s, int b, const move *m, double *penalty) {
    switch (s->problem.p) {
    case 3: return variance_of_size(s, 3, b, m, penalty);
    case 4: return variance_of_size(s, 4, b, m, penalty);
    case 5: return variance_of_size(s, 5, b, m, penalty);
    default: return variance_of_size(s, s->problem.p, b, m, penalty);
    }
}

/* After block_variance: add the block's weight times V V' to a tangent. */
static inline void add_tangent_of_size(plan_state *s, int p, int b, double *tangent) {
    for (double *v = s->solved; v < s->solved + s->problem.q * p; v += p) {
        cholesky_backward(p, s->factor, v);
        for (int j = 0; j < p; j++) add_scaled(p, s->problem.weights[b] * v[j], v, tangent + j * p);
    }
}

static void set_tangent(plan_state *s, int b, double *tangents) {
    int p = s->problem.p;
    double *tangent = tangents + b * p * p;
    memset(tangent, 0, p * p * sizeof(double));
    if (p == 4) add_tangent_of_size(s, 4, b, tangent);
    else add_tangent_of_size(s, p, b, tangent);
    s->work += 2 * s->problem.q * p * p + 20;
}

static void forget_best(plan_state *s) {
    s->best.size = 0;
    s->best_score = s->score - LEAST_GAIN;
    s->ceiling = exp(s->best_score - s->problem.parsimony * s->n_used);
}

void relcore_assess_plan(plan_state *s) {
    const relcore_exchange_problem *problem = &s->problem;
    int p = problem->p, size = p * p, length = problem->n_blocks * size;
    memcpy(s->information, problem->held, length * sizeof(double));
    memset(s->tangent, 0, length * sizeof(double));
    s->cost = 0;
    for (int i = 0; i < s->n_used; i++) {
        int cell = s->used[i], n = s->counts[cell];
        s->cost += n * problem->costs[cell];
        if (!problem->n_knots) add_scaled(length, n, problem->matrices + (size_t)cell * length, s->information);
        for (int b = 0; problem->n_knots && b < problem->n_blocks; b++)
            add_batch(problem, b, cell, n, 1, s->information + b * size);
    }
    double criterion = 0, penalty = 0;
    for (int b = 0; b < problem->n_blocks; b++) {
        double variance = block_variance(s, b, &(move){0}, &penalty);
        if (problem->worst && variance <= criterion) continue;
        if (problem->worst) { /* the worst block alone bounds the criterion from below */
            memset(s->tangent + s->first_block * size, 0, size * sizeof(double));
            s->first_block = b;
            criterion = 0;
        }
        criterion += variance;
        set_tangent(s, b, s->tangent);
    }
    s->tangent_height = penalty < RELCORE_INESTIMABLE ? criterion : 0;
    s->score = log(criterion) + penalty + budget_penalty(s, s->cost) + problem->parsimony * s->n_used;
    for (int i = 0; i < s->n_used; i++) find_gain(s, s->used[i]);
    for (int k = 0; k < problem->n_knots; k++)
        s->knot_gains[k] = product(length, problem->extras + (size_t)k * length, s->tangent);
    s->has_all_gains = s->cut_length = 0;
    s->work += (2.0 * s->n_used + problem->n_knots) * length + 200;
    forget_best(s);
}

/* Count a move (sign 1), or take it back (-1), in the totals by level and by time. */
static inline void tally(plan_state *s, const move *m, int sign) {
    for (int i = 0; i < m->size; i++) {
        int level = s->problem.level_of[m->cells[i]], time = s->problem.time_of[m->cells[i]],
            change = sign * m->changes[i];
        if (level < 0) continue;
        s->n_levels += (s->level_units[level] + change != 0) - (s->level_units[level] != 0);
        s->n_times += (s->time_units[time] + change != 0) - (s->time_units[time] != 0);
        s->level_units[level] += change;
        s->time_units[time] += change;
    }
}

static inline int too_close(const plan_state *s, int level, int other) {
    return other >= 0 && other != level && s->level_units[other] &&
           fabs(s->problem.positions[level] - s->problem.positions[other]) < s->problem.min_gap;
}

int relcore_move_is_allowed(plan_state *s, const move *m) {
    const relcore_exchange_problem *problem = &s->problem;
    for (int i = 0; i < m->size; i++) {
        int cell = m->cells[i], n = s->counts[cell] + m->changes[i];
        if (n < problem->least[cell] || n > problem->most[cell] ||
            (n && n < problem->min_units && problem->level_of[cell] >= 0))
            return 0;
    }
    int n_before = s->n_levels;
    tally(s, m, 1);
    int allowed =
        s->n_levels >= problem->min_levels && s->n_levels <= problem->max_levels && s->n_times <= problem->max_times;
    for (int i = 0; allowed && i < m->size; i++) {
        int level = problem->level_of[m->cells[i]];
        if (level < 0 || m->changes[i] <= 0) continue;
        allowed = s->level_units[level] <= problem->capacity;
        if (!(problem->min_gap > 0)) continue;
        for (int k = 0; k < n_before; k++) allowed &= !too_close(s, level, s->levels[k]);
        for (int k = 0; k < i; k++) allowed &= !too_close(s, level, problem->level_of[m->cells[k]]);
    }
    tally(s, m, -1);
    s->work += 20 * m->size;
    return allowed;
}

/* Put an item into a rising list, or take it out, if it is not so already. */
static void set_listed(int *list, int *size, int item, int listed) {
    int at = 0;
    while (at < *size && list[at] < item) at++;
    if ((at < *size && list[at] == item) == listed) return;
    if (listed) {
        memmove(list + at + 1, list + at, (*size - at) * sizeof(int));
        list[at] = item;
        *size += 1;
    } else {
        *size -= 1;
        memmove(list + at, list + at + 1, (*size - at) * sizeof(int));
    }
}

void relcore_apply_move(plan_state *s, const move *m, int sign) {
    int n_listed = s->n_levels;
    tally(s, m, sign);
    for (int i = 0; i < m->size; i++) {
        int cell = m->cells[i], level = s->problem.level_of[cell];
        s->counts[cell] += sign * m->changes[i];
        set_listed(s->used, &s->n_used, cell, s->counts[cell] > 0);
        if (level >= 0) set_listed(s->levels, &n_listed, level, s->level_units[level] > 0);
    }
}

static inline void copy_move(move *to, const move *from) {
    to->size = from->size;
    memcpy(to->cells, from->cells, from->size * sizeof(int));
    memcpy(to->changes, from->changes, from->size * sizeof(int));
}

/* Whether the bound from the last rejected plan's tangent rules the move out. */
static inline int is_cut_off(plan_state *s, const move *m, double ceiling) {
    size_t length = s->problem.n_blocks * s->problem.p * s->problem.p;
    const double *matrices = s->problem.matrices + s->cut_start;
    double along = s->cut_base;
    for (int i = 0; i < m->size; i++)
        along += m->changes[i] * product(s->cut_length, matrices + m->cells[i] * length, s->cut + s->cut_start);
    s->work += m->size * (s->cut_length / 2 + 4);
    return s->cut_height * s->cut_height > ceiling * along;
}

/* Most moves are rejected without factoring a matrix. For any V, Cauchy-Schwarz puts the variance under M at no less
 * than (c'V)^2 / V'MV, and with the present plan's V that takes only the gains of the cells that change. For long moves
 * that bound is weak, but the V of a neighbouring move that was just rejected gives a strong one. */
int relcore_consider_move(plan_state *s) {
    const relcore_exchange_problem *problem = &s->problem;
    const move *m = &s->trial;
    double gain = 0, cost = s->cost, penalty = 0;
    int added = 0;
    for (int i = 0; i < m->size; i++) {
        int cell = m->cells[i], n = s->counts[cell], change = m->changes[i];
        if (n + change < 0) return 0;
        gain += problem->n_knots ? batch_gain(s, cell, n + change) - batch_gain(s, cell, n) : change * s->gains[cell];
        cost += change * problem->costs[cell];
        added += (n + change > 0) - (n > 0);
    }
    double ceiling = s->ceiling * (1 - problem->parsimony * added), over_budget = budget_penalty(s, cost);
    double height = s->tangent_height;
    if (over_budget) {
        ceiling = exp(s->best_score - over_budget - problem->parsimony * (s->n_used + added));
        s->work += 60;
    }
    s->work += m->size * (problem->n_knots ? 20 * problem->n_blocks : 8);
    if (height && height * height > ceiling * (height + gain)) return 0;
    if ((s->cut_length && is_cut_off(s, m, ceiling)) || !relcore_move_is_allowed(s, m)) return 0;

    double criterion = 0;
    int size = problem->p * problem->p, cuts = height && !problem->n_knots;
    s->cut_length = 0;
    for (int k = 0, b = s->first_block; k < problem->n_blocks; k++, b = b + 1 < problem->n_blocks ? b + 1 : 0) {
        double variance = block_variance(s, b, m, &penalty);
        criterion = !problem->worst ? criterion + variance : variance > criterion ? variance : criterion;
        if (cuts && (!problem->worst || criterion > ceiling)) set_tangent(s, b, s->cut);
        if (!(criterion > ceiling)) continue;
        if (problem->worst) s->first_block = b; /* it is likely to reject the next move too */
        if (!cuts || criterion > 1e100) return 0;
        s->cut_start = s->first_block * size;
        s->cut_length = (k + 1) * size;
        s->cut_height = criterion;
        if (problem->worst) s->cut_length = size;
        s->cut_base = product(s->cut_length, s->information + s->cut_start, s->cut + s->cut_start);
        return 0;
    }
    double score = log(criterion) + penalty + over_budget + problem->parsimony * (s->n_used + added);
    if (!(score < s->best_score)) return 0;
    copy_move(&s->best, m);
    s->best_score = score - LEAST_GAIN;
    s->ceiling = exp(s->best_score - problem->parsimony * s->n_used);
    return 1;
}

int relcore_make_best_move(plan_state *s) {
    if (!s->best.size) return 0;
    double before = s->score;
    move made = s->best;
    relcore_apply_move(s, &made, 1);
    relcore_assess_plan(s);
    if (s->score < before) return 1;
    relcore_apply_move(s, &made, -1);
    relcore_assess_plan(s);
    return 0;
}

void relcore_set_transfer(plan_state *s, int from, int to, int units) {
    s->trial.size = 2;
    s->trial.cells[0] = from;
    s->trial.changes[0] = -units;
    s->trial.cells[1] = to;
    s->trial.changes[1] = units;
}

int relcore_consider_transfer(plan_state *s, int from, int to, int units) {
    relcore_set_transfer(s, from, to, units);
    return relcore_consider_move(s);
}

void relcore_add_change(plan_state *s, int cell, int change) {
    move *m = &s->trial;
    int at = s->counts[cell] ? 0 : m->size; /* only a cell in use can be both left and entered */
    while (at < m->size && m->cells[at] != cell) at++;
    if (at == m->size) {
        m->cells[at] = cell;
        m->changes[at] = 0;
        m->size++;
    }
    m->changes[at] += change;
}

/* Add to the trial move that of every unit at one level, or else at one time, to another. Returns whether it can be. */
static inline int add_line(plan_state *s, int is_level, int from, int to) {
    const int *level_of = s->problem.level_of, *time_of = s->problem.time_of;
    s->work += s->n_used;
    for (int i = 0; i < s->n_used; i++) {
        int cell = s->used[i];
        if ((is_level ? level_of[cell] : time_of[cell]) != from) continue;
        int level = is_level ? to : level_of[cell], time = is_level ? time_of[cell] : to;
        int other = *relcore_grid_entry(s, s->problem.group_of[cell], level, time);
        if (other < 0 || s->problem.least[cell]) return 0;
        relcore_add_change(s, cell, -s->counts[cell]);
        relcore_add_change(s, other, s->counts[cell]);
    }
    return 1;
}

int relcore_set_line_move(plan_state *s, int is_level, int from, int to) {
    s->trial.size = 0;
    if (from == to || !add_line(s, is_level, from, to)) return 0;
    if (!is_level || !(s->problem.min_gap > 0) || s->level_units[to]) return 1;
    const double *positions = s->problem.positions;
    int way = to > from ? 1 : -1, pushing = 0;
    for (int k = 0; k < s->n_levels; k++) {
        int level = s->levels[way > 0 ? k : s->n_levels - 1 - k], next = to;
        if (way * (level - from) <= 0) continue;
        if (pushing ? way * (positions[level] - positions[to]) >= s->problem.min_gap : !too_close(s, to, level))
            continue;
        while (way * (positions[next] - positions[to]) < s->problem.min_gap) {
            next += way;
            if (next < 0 || next == s->problem.n_levels) return 0;
        }
        s->work += way * (next - to);
        if (!add_line(s, 1, level, next)) return 0;
        to = next;
        pushing = 1;
    }
    return 1;
}
