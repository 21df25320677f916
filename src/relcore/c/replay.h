/* A censored test, drawn again as it was run: with each unit's own entry, stop, inspections and gauge limits. */
#ifndef RELCORE_REPLAY_H
#define RELCORE_REPLAY_H

#include "likelihood.h"

/* Units that were watched alike. A limit that there is not is infinite. */
typedef struct {
    double condition, units;
    double entry;                /* the units are known to lie above this */
    double floor, stop;          /* a number is censored below the one, and above the other */
    double first_look, end_look; /* a range of `looks`. If it has any, a number is only known to lie between two */
    double series;               /* watches with the same number here, which are neighbours, stop together: */
    double last_failure;         /* at this failure among them all, unless it is 0 */
} relcore_watch;
_Static_assert(sizeof(relcore_watch) == 9 * sizeof(double), "_replay.pyx passes each watch as a row of nine numbers");

typedef struct {
    const relcore_censored *curve; /* it can draw as many rows as there are failures, and two for each watch */
    int takes_log;                 /* whether its numbers are the logs of the watches' */
} relcore_replayed_mode;

/* A unit fails by the first of the modes. The parameters are those of each mode in turn. */
typedef struct {
    relcore_likelihood base;
    const relcore_replayed_mode *modes;
    size_t n_modes;
    const relcore_watch *watches; /* by rising condition */
    size_t n_watches;
    const double *looks;
    double most_failures; /* of one watch. It bounds the memory, and must be far more than are likely */
    double horizon;       /* where a unit is censored that has no stop, and never fails */
    size_t n_failures;    /* the room for them all */
} relcore_replay;

/* Fill in `base` and `n_failures`, once the rest is set. */
void relcore_replay_init(relcore_replay *self);

#endif
