/* One unit's expected information at a condition, as factor rows: the information is the sum of their outer products.
 * Factors can be whitened before they are squared, which keeps twice the digits of an ill-conditioned model.
 * Points are addressed as in tape.h. Functions that return an int give -1 if memory ran out. */
#ifndef RELCORE_INFORMATION_H
#define RELCORE_INFORMATION_H

#include "relcore.h"
#include "tape.h"

enum { CENSORED_NEVER, CENSORED_BY_CLOCK, CENSORED_BY_MODE, CENSORED_BY_INSPECTION };

/* One number per unit. The tape's outputs are: the standardised time at which the unit stops, or the competing mode's
 * delta; location / sigma; and the location's derivatives, for the first of the p free values. */
typedef struct {
    const relcore_tape *tape;
    const double *values;
    int p, dist, censoring;
    double slope_scale;   /* 1 / sigma, negated if the response is turned over */
    double inverse_sigma; /* sigma is the free value after the location's; 0 if it is known */
    const relcore_competing_table *table;
    int n_inspections;
    const double *inspections; /* log time / sigma, rising */
} relcore_censored_unit;

/* out is (n, 2, p). */
int relcore_censored_factors(const relcore_censored_unit *unit, size_t n, const double *points, ptrdiff_t point_stride,
                             ptrdiff_t column_stride, double *out);

/* The equivalence scan: add to out[i] the sum of v' I(point i) v over the q rows v of `directions`.
 * Where the curve is undefined, it adds nothing. */
int relcore_censored_scan(const relcore_censored_unit *unit, int q, const double *directions, size_t n,
                          const double *points, ptrdiff_t point_stride, ptrdiff_t column_stride, double *out);

/* Readings that share two random effects. The tape's outputs, at one reading, are the two loadings and then the
 * mean's derivatives for the first m of the p free values. */
typedef struct {
    const relcore_tape *tape;
    const double *values;
    int p;
    const double *variances; /* d11, d12, d22 and sigma^2; then their four derivatives for each other free value */
} relcore_grouped_unit;

/* Unit i is read at rows offsets[i] to offsets[i + 1] of `readings`, which is row-major. out is
 * (n, m + RELCORE_GROUP_ROWS, p). */
enum { RELCORE_GROUP_ROWS = 6 }; /* beyond one for each slope: two for the loadings, and four for the variances */
int relcore_grouped_factors(const relcore_grouped_unit *unit, size_t n, const int64_t *offsets, const double *readings,
                            double *out);

/* The matrix of each of n sets of r factor rows, after each row is multiplied by the p x p `whitening`.
 * A matrix that is not finite becomes 0. */
int relcore_whitened_matrices(size_t n, int r, int p, const double *factors, const double *whitening, double *out);

#endif
