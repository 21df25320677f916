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

/* p moves, as rows, that each change n outputs by a weighted root mean square of 1, and independently of each other.
 *
 * `slopes` is p by n, and any that is undefined counts as 0. With no `weights`, the squares are simply summed.
 * A direction that changes next to nothing is not stretched to make up for that. Returns 0 if there is no memory. */
int relcore_whitening(int p, size_t n, const double *slopes, const double *weights, double *moves);

#endif
