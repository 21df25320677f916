/* The plan evaluator, and the best shares of a few candidate conditions. Matrices are whitened and row-major. */
#ifndef RELCORE_SHARES_H
#define RELCORE_SHARES_H

#include <stddef.h>

#include "cholesky.h"

/* Relative to the trace: above the rounding in a sum of matrices, so that a singular plan can be factored. It leaves
 * the variance of an estimable goal as it is, and makes that of any other enormous. */
#define RELCORE_RIDGE 1e-14

/* The sum of c' M^-1 c over the q rows c of `goals`, or infinity. Leaves the factor of M in `l` (p x p), and
 * L^-1 c in the rows of `v` (q x p), from which cholesky_backward gives the direction M^-1 c. */
static inline double relcore_plan_variance(int p, int q, const double *information, const double *goals, double *l,
                                           double *v) {
    double trace = 0;
    for (int j = 0; j < p; j++) trace += information[j * p + j];
    if (!cholesky_factor(p, information, RELCORE_RIDGE * trace, l)) return INFINITY;
    for (int j = 0; j < q * p; j++) v[j] = goals[j];
    for (int k = 0; k < q; k++) cholesky_forward(p, l, v + k * p);
    double variance = relcore_dot(q * p, v, v);
    return variance < INFINITY ? variance : INFINITY;
}

/* The same for each block's goals (blocks, q, p) under each plan's information (blocks, plans, p, p). `out` is
 * (blocks, plans). Returns -1 if memory ran out. */
int relcore_plan_variances(size_t n_blocks, size_t n_plans, int p, int q, const double *information,
                           const double *goals, double *out);

/* Block b has the variance f_b of its goals under held_b + the sum of share_i * matrix_bi. The criterion is the sum of
 * weight_b * f_b or, if `worst`, the largest of them. */
typedef struct {
    int n_blocks, m, p, q, worst;
    const double *matrices; /* (blocks, m, p, p) */
    const double *held;     /* (blocks, p, p) */
    const double *goals;    /* (blocks, q, p) */
    const double *weights;  /* (blocks,) */
} relcore_share_problem;

/* Minimise the criterion until it is proved within a relative `tolerance` of the least on these candidates, or stalls.
 * Fills the shares (m), each block's directions M^-1 c (blocks, q, p), and the weights (blocks) of the average whose
 * directions they are, which for `worst` is the least favourable one. Returns the criterion: infinity if it is
 * undefined, and -1 if memory ran out. */
double relcore_best_shares(const relcore_share_problem *problem, double tolerance, double *shares, double *directions,
                           double *block_weights);

#endif
