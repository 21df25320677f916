/* Simulated trials of any likelihood that can draw: draw, refit, and test a value of the goal by the likelihood ratio.
 */
#ifndef RELCORE_TRIALS_H
#define RELCORE_TRIALS_H

#include "newton.h"

/* One entry, vector or square matrix for each trial. */
typedef struct {
    int32_t *status, *iterations; /* of the free fit */
    double *fall;                 /* what holding the goal costs the log-likelihood; NaN if that is unknown */
    double *failures;             /* the units that were not right-censored; NaN if the likelihood has no censoring */
    double *parameters, *covariance, *flat;
} relcore_outcomes;

/* Run trials `first` to `first + n - 1` of `seed`, drawing at `truth`. The search's equation, if it has one, holds
 * the goal at a value to be tested. That search stops as soon as the fall is at most `drop`, so only a greater fall
 * is exact. The search's `metric` and `enough` are not read. Returns -1 if memory ran out. */
int relcore_trials(const relcore_search *search, const double *truth, double drop, uint64_t seed, uint64_t first,
                   size_t n, const relcore_outcomes *out);

/* One entry, vector or square matrix for each trial. */
typedef struct {
    double *root;               /* of twice the fall, and negative if the goal is held below its estimate; or NaN */
    double *held;               /* the best parameters that hold the goal */
    double *gradient, *hessian; /* of the log-likelihood at the truth. Only the Hessian's lower triangle is set */
} relcore_roots;

/* The signed root of the likelihood ratio in each of those same trials. The search needs an equation and a metric. A
 * trial with no estimate counts, at the height that its likelihood rises to. Returns -1 if memory ran out. */
int relcore_signed_roots(const relcore_search *search, const double *truth, uint64_t seed, uint64_t first, size_t n,
                         const relcore_roots *out);

#endif
