/* Least squares for the fitter: where it starts, and the directions in which it moves. */
#ifndef RELCORE_SQUARES_H
#define RELCORE_SQUARES_H

#include <stddef.h>

/* Fit responses - offset to q regressors, for each of `sets` sets of n points.
 *
 * `columns` is shaped (1 + q, sets, n), with the offsets first. The responses and their weights serve every set.
 * Each set gets q coefficients and its weighted sum of squares, which is infinite if any of its numbers is undefined.
 * A regressor that the others restate shares its coefficient with them. Returns 0 if there is no memory. */
int relcore_least_squares(int q, size_t sets, size_t n, const double *columns, const double *responses,
                          const double *weights, double *coefficients, double *squares);

/* Rows v_i with v_i' A v_j = 1 if i = j and 0 otherwise, for an A of sums of products, p square.
 *
 * A direction along which A all but vanishes is not stretched to make up for that. Returns 0 if there is no memory. */
int relcore_inverse_root(int p, const double *products, double *rows);

#endif
