/* An iterated local search: descend by exchanges to a local optimum, perturb it by random moves (a kick), descend
 * again, and keep what is better.
 *
 * Every plan on the way meets the constraints on its shape. The budget alone may be broken: a binding budget makes the
 * useful moves come in pairs, one that saves time and one that spends it, so descents first put a price on time. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "arena.h"
#include "exchange_moves.h"
#include "random.h"
#include "symmetric.h"

#define MOST_PASSES 50
#define MOST_TRADING 8 /* cells in use, up to which pairs of transfers are tried */
#define REMEMBERED 4096
#define WORK_BETWEEN_REPORTS 3e7

typedef struct {
    plan_state s;
    const relcore_exchange_effort *effort;
    relcore_random random;
    int chain, stopped, n_free; /* the first n_free candidates count towards no constraint */
    double next_report, price;
    int pinned, keeps_counts;          /* what a descent leaves alone, so that it does not merely undo the kick */
    move current;                      /* the chain's accepted plan, as a move from no plan at all */
    uint64_t local_optima[REMEMBERED]; /* the fingerprints of plans that no move improves */
    int n_kept, *plans;
    double *scores;
    uint64_t *signatures;
} search;

static int is_over(search *w) {
    const relcore_exchange_effort *effort = w->effort;
    if (w->s.work >= w->next_report && !w->stopped) {
        double done = fmax(w->s.work / effort->most_work, (double)w->chain / effort->n_chains);
        w->stopped = effort->report(effort->context, fmin(done, 1));
        w->next_report = w->s.work + WORK_BETWEEN_REPORTS;
    }
    return w->stopped || w->s.work > effort->most_work;
}

static uint64_t fingerprint(const plan_state *s, int with_cells) {
    uint64_t hash = 1;
    for (int i = 0; i < s->n_used; i++)
        hash = relcore_scramble(hash + ((uint64_t)(with_cells ? s->used[i] : 0) << 32) + s->counts[s->used[i]]);
    return hash;
}

/* Consider moving a few units between two cells in use, together with as many between two others as leave the plan
 * just within the budget. */
static void consider_trades(plan_state *s, int from, int to, int units) {
    const double *costs = s->problem.costs;
    double spent = units * (costs[to] - costs[from]), left = s->problem.budget - s->cost - spent;
    for (int i = 0; i < s->n_used; i++)
        for (int j = 0; j < s->n_used; j++) {
            int second_from = s->used[i], second_to = s->used[j];
            double each = costs[second_to] - costs[second_from];
            if (!(each * spent < 0 && each * left > 0) || second_from == to || second_to == from) continue;
            double more = each > 0 ? floor(left / each) : ceil(left / each);
            if (!(more >= 1 && more <= s->counts[second_from])) continue;
            relcore_set_transfer(s, from, to, units);
            relcore_add_change(s, second_from, -(int)more);
            relcore_add_change(s, second_to, (int)more);
            relcore_consider_move(s);
        }
    s->work += 4 * s->n_used * s->n_used;
}

/* When the budget binds, no single transfer helps, but a pair may. */
static int trade(plan_state *s) {
    if (s->stiffness || s->n_used > MOST_TRADING || !(s->cost > 0.8 * s->problem.budget)) return 0;
    for (int i = 0; i < s->n_used; i++)
        for (int j = 0; j < s->n_used; j++)
            for (int units = 1; i != j && units <= 3 && units <= s->counts[s->used[i]]; units++)
                consider_trades(s, s->used[i], s->used[j], units);
    return relcore_make_best_move(s);
}

/* Share the units better among the cells in use. Steps double, so that a million units take few more than ten. */
static void rebalance(search *w) {
    plan_state *s = &w->s;
    for (int sweep = 0, moved = !w->keeps_counts; moved && sweep < MOST_PASSES; sweep++) {
        moved = 0;
        for (int i = 0; i < s->n_used && !is_over(w); i++)
            for (int j = 0; j < s->n_used && i < s->n_used; j++) {
                int from = s->used[i], to = s->used[j], spare = s->counts[from] - (from == w->pinned);
                for (int units = 1; i != j && units <= spare; units *= 2) {
                    if (!relcore_consider_transfer(s, from, to, units)) break;
                }
                moved |= relcore_make_best_move(s);
            }
        moved = moved || trade(s);
    }
}

/* Move some or all of a cell's units to the candidate where they help most. */
static int improve_cell(search *w, int from) {
    plan_state *s = &w->s;
    const relcore_exchange_problem *problem = &s->problem;
    int n = s->counts[from], spare = n - problem->least[from], level = problem->level_of[from],
        time = problem->time_of[from];
    int amounts[] = {spare, spare / 3, spare / 32, problem->min_units, 1}, last = spare + 1;
    if (from == w->pinned) return 0;
    relcore_find_all_gains(s);
    for (int k = 0; k < (w->keeps_counts ? 1 : 5); k++) {
        int units = amounts[k];
        if (units < (k == 1 || k == 2 ? problem->min_units + 1 : 1) || units >= last) continue;
        last = units;
        if (level >= 0 && units < n && n - units < problem->min_units) continue;
        /* The commonest refusals, before any move is built. */
        int new_level = s->n_levels < problem->max_levels || (level >= 0 && s->level_units[level] == units);
        int new_time = s->n_times < problem->max_times || (level >= 0 && s->time_units[time] == units);
        double least_gain = -INFINITY, height = s->tangent_height;
        if (height && !problem->n_knots && !s->stiffness)
            least_gain = s->gains[from] + height * (height / (s->ceiling * (1 + problem->parsimony)) - 1) / units;
        for (int to = 0; to < problem->m; to++) {
            if (s->gains[to] < least_gain || to == from) continue;
            int there = problem->level_of[to];
            if (there >= 0 && !new_level && !s->level_units[there]) continue;
            if (there >= 0 && !new_time && !s->time_units[problem->time_of[to]]) continue;
            if (there >= 0 && s->counts[to] + units < problem->min_units) continue;
            relcore_consider_transfer(s, from, to, units);
        }
        s->work += 3 * problem->m;
        if (is_over(w)) break;
    }
    return relcore_make_best_move(s);
}

/* Move a whole level, or a whole time, to where it helps most. */
static int improve_line(search *w, int is_level, int from) {
    plan_state *s = &w->s;
    const int *line_of = is_level ? s->problem.level_of : s->problem.time_of;
    int cells = 0;
    for (int i = 0; i < s->n_used; i++) cells += line_of[s->used[i]] == from;
    if (cells < 2 && !(is_level && s->problem.min_gap > 0)) return 0; /* improve_cell has these moves */
    if (w->pinned >= 0 && line_of[w->pinned] == from) return 0;
    relcore_find_all_gains(s);
    for (int to = 0; to < (is_level ? s->problem.n_levels : s->problem.n_times) && !is_over(w); to++)
        if (relcore_set_line_move(s, is_level, from, to)) relcore_consider_move(s);
    return relcore_make_best_move(s);
}

/* Take the cells, the levels and the times in turn, until a whole round of them brings no gain. */
static void descend(search *w) {
    plan_state *s = &w->s;
    int is_free = w->pinned < 0 && !w->keeps_counts && !s->stiffness;
    relcore_assess_plan(s);
    rebalance(w);
    for (int turn = 0, idle = 0, passes = 0; passes < MOST_PASSES && !is_over(w); turn++) {
        int turns = s->n_used + s->n_levels + s->n_times, moved;
        uint64_t hash = fingerprint(s, 1);
        if (!s->stiffness && w->local_optima[hash % REMEMBERED] == hash) return;
        if (idle >= turns) {
            if (is_free) w->local_optima[hash % REMEMBERED] = hash;
            return;
        }
        if (turn >= turns) {
            turn = 0;
            passes++;
        }
        int rank = turn - s->n_used - s->n_levels, time = -1;
        if (turn < s->n_used) moved = improve_cell(w, s->used[turn]);
        else if (rank < 0) moved = improve_line(w, 1, s->levels[turn - s->n_used]);
        else {
            while (rank >= 0) { /* find the time in use that has this rank */
                time++;
                if (s->time_units[time] > 0) rank--;
            }
            moved = improve_line(w, 0, time);
        }
        idle = moved ? 0 : idle + 1;
        if (moved && (s->n_used < 16 || turn % s->n_used == 0)) rebalance(w);
    }
}

static int random_below(search *w, int n) { return (int)(relcore_uniform(&w->random) * n); }

/* If `priced`, descend with the budget as a growing penalty. Then descend with it as a hard constraint. */
static void settle(search *w, int priced) {
    plan_state *s = &w->s;
    s->price = w->price;
    s->stiffness = 1 << random_below(w, 5);
    for (int round = 0; priced && s->problem.budget < INFINITY && round < 4; round++, s->stiffness *= 4) {
        descend(w);
        s->price = fmin(fmax(0, s->price + s->stiffness * log(fmax(s->cost / s->problem.budget, 1e-300))), 30);
        if (!round) w->price = s->price;
        if (!s->price) break;
    }
    s->price = s->stiffness = 0;
    if (w->pinned >= 0 || w->keeps_counts) descend(w);
    w->pinned = -1;
    w->keeps_counts = 0;
    descend(w);
}

/* A level or a time: this one, that of a cell in use, one nearby, or any. */
static int random_line(search *w, const int *line_of, int n, int line) {
    int kind = random_below(w, 5), reach = 1 + random_below(w, 1 + random_below(w, 1 + n / 6));
    if (kind == 1) line = line_of[w->s.used[random_below(w, w->s.n_used)]];
    if (line < 0 || kind == 4) return random_below(w, n);
    if (kind > 1) line += kind == 2 ? reach : -reach;
    return line < 0 ? 0 : line < n ? line : n - 1;
}

/* Make an allowed move at random. Returns a cell that gained units, or -1 if none was found. */
static int kick(search *w) {
    plan_state *s = &w->s;
    const relcore_exchange_problem *problem = &s->problem;
    for (int attempt = 0; attempt < 40; attempt++) {
        int from = s->used[random_below(w, s->n_used)], spare = s->counts[from] - problem->least[from],
            kind = random_below(w, 12);
        int to = kind < 8 || !w->n_free ? s->used[random_below(w, s->n_used)] : random_below(w, w->n_free);
        s->work += 100;
        if (kind < 6 && problem->n_levels) {
            int level = random_line(w, problem->level_of, problem->n_levels, problem->level_of[from]);
            int time = random_line(w, problem->time_of, problem->n_times, problem->time_of[from]);
            int group = problem->group_of[from];
            if (problem->n_groups > 1 && !random_below(w, 3)) group = random_below(w, problem->n_groups);
            to = *relcore_grid_entry(s, group, level, time);
        }
        if (kind < 9 || problem->level_of[from] < 0) {
            int amounts[] = {spare, spare, to >= 0 && s->counts[to] ? 1 : problem->min_units,
                             1 + random_below(w, spare)};
            if (to < 0 || to == from || !spare) continue;
            relcore_set_transfer(s, from, to, amounts[random_below(w, 4)]);
        } else {
            int is_level = kind < 11;
            const int *line_of = is_level ? problem->level_of : problem->time_of;
            int line = random_line(w, line_of, is_level ? problem->n_levels : problem->n_times, line_of[from]);
            if (!relcore_set_line_move(s, is_level, line_of[from], line)) continue;
        }
        if (!relcore_move_is_allowed(s, &s->trial)) continue;
        relcore_apply_move(s, &s->trial, 1);
        return s->trial.cells[1];
    }
    return -1;
}

/* The whole plan, as a move from no plan at all. */
static void record(const plan_state *s, move *plan) {
    plan->size = s->n_used;
    for (int i = 0; i < s->n_used; i++) {
        plan->cells[i] = s->used[i];
        plan->changes[i] = s->counts[s->used[i]];
    }
}

static void clear(plan_state *s) {
    record(s, &s->trial);
    relcore_apply_move(s, &s->trial, -1);
}

static int start_from(search *w, const int *counts) {
    plan_state *s = &w->s;
    clear(s);
    s->trial.size = 0;
    for (int cell = 0; cell < s->problem.m; cell++)
        if (counts[cell] || s->problem.least[cell]) relcore_add_change(s, cell, counts[cell]);
    if (!s->trial.size || !relcore_move_is_allowed(s, &s->trial)) return 0;
    relcore_apply_move(s, &s->trial, 1);
    return 1;
}

/* The plan takes the place of a worse one with the same counts, or else of the worst. */
static void keep(search *w) {
    uint64_t signature = fingerprint(&w->s, 0);
    int place = 0;
    for (int k = 0; k < w->n_kept && w->signatures[place] != signature; k++)
        if (w->signatures[k] == signature || w->scores[k] > w->scores[place]) place = k;
    if (!(w->s.score < w->scores[place])) return;
    w->scores[place] = w->s.score;
    w->signatures[place] = signature;
    memcpy(w->plans + (size_t)place * w->s.problem.m, w->s.counts, w->s.problem.m * sizeof(int));
}

/* Returns the chain's best score. */
static double run_chain(search *w) {
    plan_state *s = &w->s;
    relcore_assess_plan(s);
    keep(w);
    double best = INFINITY, current = INFINITY;
    for (int idle = 0; idle <= w->effort->patience && !is_over(w); idle++) {
        if (current < INFINITY) {
            int kicked = -1, style = random_below(w, 4);
            for (int kicks = 1 + random_below(w, 1 + random_below(w, 5)); kicks; kicks--) kicked = kick(w);
            w->pinned = style < 2 ? kicked : -1;
            w->keeps_counts = style == 2;
        }
        settle(w, current == INFINITY || random_below(w, 2));
        keep(w);
        if (s->score < best - 1e-6) {
            best = s->score;
            idle = 0;
        }
        /* A slightly worse plan is taken too, since the best is often a few such steps away. */
        if (s->score < current || s->score < best + 0.01 * relcore_uniform(&w->random)) {
            current = s->score;
            record(s, &w->current);
        } else if (current < INFINITY) {
            clear(s);
            relcore_apply_move(s, &w->current, 1);
        }
    }
    return best;
}

static void run(search *w) {
    const relcore_exchange_effort *effort = w->effort;
    double best = INFINITY, same = 1e-6 + w->s.problem.parsimony;
    for (int agreeing = 0; w->chain < effort->n_chains && agreeing < effort->agreeing && !is_over(w); w->chain++) {
        if (!start_from(w, effort->starts + (size_t)(w->chain % effort->n_starts) * w->s.problem.m)) continue;
        for (int kicks = w->chain < effort->n_starts ? 0 : 30; kicks; kicks--) kick(w);
        double score = run_chain(w);
        if (score < best - same) {
            best = score;
            agreeing = 0;
        }
        agreeing += score < best + same && score < RELCORE_OVER_BUDGET / 2;
    }
}

static void lay_out(search *w, relcore_arena *arena) {
    plan_state *s = &w->s;
    size_t m = s->problem.m, p = s->problem.p, blocks = s->problem.n_blocks, levels = s->problem.n_levels,
           times = s->problem.n_times;
    RELCORE_TAKE(arena, s->grid, s->problem.n_groups * levels * times);
    RELCORE_TAKE(arena, s->counts, m);
    RELCORE_TAKE(arena, s->used, m);
    RELCORE_TAKE(arena, s->levels, levels);
    RELCORE_TAKE(arena, s->level_units, levels);
    RELCORE_TAKE(arena, s->time_units, times);
    RELCORE_TAKE(arena, s->goal_sizes, blocks);
    RELCORE_TAKE(arena, s->information, blocks * p * p);
    RELCORE_TAKE(arena, s->tangent, blocks * p * p);
    RELCORE_TAKE(arena, s->cut, blocks * p * p);
    RELCORE_TAKE(arena, s->gains, m * (s->problem.n_knots ? blocks : 1));
    RELCORE_TAKE(arena, s->knot_gains, s->problem.n_knots);
    RELCORE_TAKE(arena, s->matrix, p * p);
    RELCORE_TAKE(arena, s->factor, p * p);
    RELCORE_TAKE(arena, s->solved, s->problem.q * p);
    RELCORE_TAKE(arena, w->signatures, w->n_kept);
    move *moves[] = {&s->trial, &s->best, &w->current};
    for (int k = 0; k < 3; k++) {
        RELCORE_TAKE(arena, moves[k]->cells, 2 * m);
        RELCORE_TAKE(arena, moves[k]->changes, 2 * m);
    }
}

int relcore_exchange(const relcore_exchange_problem *problem, const relcore_exchange_effort *effort, int n_kept,
                     int *plans, double *scores) {
    search w = {.s.problem = *problem,
                .effort = effort,
                .random = relcore_stream(effort->seed, 0),
                .pinned = -1,
                .next_report = WORK_BETWEEN_REPORTS,
                .n_kept = n_kept,
                .plans = plans,
                .scores = scores};
    relcore_arena arena = {0};
    lay_out(&w, &arena);
    if (!relcore_arena_allocate_zeros(&arena)) return -1;
    lay_out(&w, &arena);
    memset(w.s.grid, -1, (size_t)problem->n_groups * problem->n_levels * problem->n_times * sizeof(int));
    for (int cell = problem->m - 1; cell >= 0; cell--)
        if (problem->level_of[cell] >= 0)
            *relcore_grid_entry(&w.s, problem->group_of[cell], problem->level_of[cell], problem->time_of[cell]) = cell;
    while (w.n_free < problem->m && problem->level_of[w.n_free] < 0) w.n_free++;
    for (int b = 0, size = problem->q * problem->p; b < problem->n_blocks; b++)
        w.s.goal_sizes[b] = relcore_dot(size, problem->goals + (size_t)b * size, problem->goals + (size_t)b * size);
    for (int k = 0; k < n_kept; k++) scores[k] = INFINITY;
    run(&w);
    free(arena.memory);
    return w.stopped != 0;
}
