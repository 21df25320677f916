/* The plan that an exchange search holds, and its one step: build a trial move, compare it with the best move so far,
 * and make the best. Only exchange.c and exchange_moves.c use this header.
 *
 * A cell is a candidate condition. A line is all the cells at one level, or all those at one time. */
#ifndef RELCORE_EXCHANGE_MOVES_H
#define RELCORE_EXCHANGE_MOVES_H

#include <stddef.h>

#include "exchange.h"

/* cells[i] gains changes[i] units, which may be negative. */
typedef struct {
    int size, *cells, *changes;
} move;

typedef struct {
    relcore_exchange_problem problem;
    int *grid; /* (groups, levels, times): the cell there, or -1 */

    int *counts, *level_units, *time_units;
    int n_used, *used, n_levels, *levels, n_times; /* what has units, in rising order */
    double *information, cost, score;
    /* The multiplier and the penalty parameter of the budget's augmented Lagrangian. With a stiffness of 0, the budget
     * is a hard constraint. */
    double price, stiffness;

    /* The criterion's tangent plane at this plan. With V = M^-1 c, `tangent` is the weighted sum of V V' by block, and
     * the gains are its products with the cells' matrices. */
    double *tangent, tangent_height, *gains, *knot_gains;
    int has_all_gains, first_block;

    /* A cutting plane: the tangent at the last plan that was factored and rejected, over cut_length entries from
     * cut_start. */
    double *cut, cut_height, cut_base;
    int cut_start, cut_length;

    move trial, best;
    double best_score, ceiling; /* a criterion above the ceiling cannot beat the best score */
    double *goal_sizes, *matrix, *factor, *solved;
    double work; /* done so far, roughly in multiplications */
} plan_state;

static inline int *relcore_grid_entry(const plan_state *s, int group, int level, int time) {
    return s->grid + ((size_t)group * s->problem.n_levels + level) * s->problem.n_times + time;
}

/* Work out the information, the score and the tangent from the counts, so that no rounding error builds up. It forgets
 * the best move, and finds the gains of the cells in use alone. */
void relcore_assess_plan(plan_state *s);

/* Find the gains of every cell, as is needed before a move to a cell that is not in use is considered. */
void relcore_find_all_gains(plan_state *s);

/* Make the trial move that of some units from one cell to another. */
void relcore_set_transfer(plan_state *s, int from, int to, int units);

/* Add one cell's change to the trial move. */
void relcore_add_change(plan_state *s, int cell, int change);

/* Make the trial move that of a whole level or time. Levels that would then be within min_gap move along too.
 * Returns 0 if there is no such move. */
int relcore_set_line_move(plan_state *s, int is_level, int from, int to);

/* Whether the plan after a move meets every constraint but the budget. */
int relcore_move_is_allowed(plan_state *s, const move *m);

/* Keep the trial move as the best if it is allowed and beats the best so far. Returns whether it did. */
int relcore_consider_move(plan_state *s);

/* relcore_set_transfer and then relcore_consider_move, as one call for the innermost loops. */
int relcore_consider_transfer(plan_state *s, int from, int to, int units);

/* Make the best move considered, unless its gain turns out to have been rounding error. Returns whether it did. */
int relcore_make_best_move(plan_state *s);

/* Make a move (sign 1) or take it back (-1). The plan must then be assessed. */
void relcore_apply_move(plan_state *s, const move *m, int sign);

#endif
