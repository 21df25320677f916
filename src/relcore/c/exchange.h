/* The best whole numbers of units at candidate conditions, under a laboratory's constraints. */
#ifndef RELCORE_EXCHANGE_H
#define RELCORE_EXCHANGE_H

#include <stdint.h>

/* The criterion is that of shares.h. A candidate whose level and time are -1 counts towards no constraint. */
typedef struct {
    int n_blocks, m, p, q, worst;
    const double *matrices; /* (m, blocks, p, p), of one unit */
    const double *held;     /* (blocks, p, p) */
    const double *goals;    /* (blocks, q, p) */
    const double *weights;  /* (blocks,) */

    /* With no knots, n units have n times the matrix of one. Otherwise they have scale(n) * matrix + extra(n), both
     * linear between the knots, which rise from 0. */
    int n_knots;
    const int *knots;
    const double *scales; /* (knots, blocks) */
    const double *extras; /* (knots, blocks, p, p) */

    int n_levels, n_times, n_groups;
    const int *level_of, *time_of; /* (m,) */
    const int *group_of;           /* (m,): tells apart the candidates that share a level and a time */
    const int *least, *most;       /* (m,): the bounds on each candidate's units */
    const double *costs;           /* (m,): what one unit takes of the budget, which may be infinite */
    const double *positions;       /* (levels,), rising; read only if min_gap > 0 */
    double budget, min_gap;
    int min_levels, max_levels, capacity, max_times, min_units;
    double parsimony; /* the share of the criterion that a condition must save to be worth having */
} relcore_exchange_problem;

typedef struct {
    int n_starts, n_chains; /* chains past the starts begin at random */
    const int *starts;      /* (starts, m); those that break a constraint other than the budget are passed over */
    int patience;           /* a chain ends after this many kicks in a row without a gain */
    int agreeing;           /* the search ends once this many chains have reached its best score */
    double most_work;       /* roughly in multiplications, so that the result does not depend on the clock */
    uint64_t seed;
    int (*report)(void *context, double done); /* told the share done now and then; nonzero stops the search */
    void *context;
} relcore_exchange_effort;

/* A score is the logarithm of the criterion, plus these if the plan is no answer. */
#define RELCORE_OVER_BUDGET 1e4
#define RELCORE_INESTIMABLE 1e6

/* Fill `plans` (n_kept, m) and `scores` with the best plans found that differ in their counts, in no order. Unused rows
 * score infinity. Returns 0, 1 if stopped by `report`, or -1 if memory ran out. */
int relcore_exchange(const relcore_exchange_problem *problem, const relcore_exchange_effort *effort, int n_kept,
                     int *plans, double *scores);

#endif
