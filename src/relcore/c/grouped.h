/* Correlated normal groups: the readings of a group share two random coefficients, and each has its own normal error.
 *
 * The likelihood of a group depends on six moments: the two coefficients' means, and four spreads. Tapes give these
 * in the parameters, so the kernels know no path by name. */
#ifndef RELCORE_GROUPED_H
#define RELCORE_GROUPED_H

#include "newton.h"

#define RELCORE_GROUP_MOMENTS 6

/* Groups with the same point and the same loadings Z = QR, by the sufficient statistics of w = Q'y.
 * Where the readings show only one coefficient, r22 is 0, and so is all that concerns w2. */
typedef struct {
    double groups, r11, r12, r22;
    double mean[2], scatter[3]; /* of w; the scatter is entries 11, 12 and 22 of the sums of squares about the mean */
} relcore_cell;

#define IN_COLUMN(member, column) (offsetof(relcore_cell, member) == column * sizeof(double))
_Static_assert(IN_COLUMN(groups, 0) && IN_COLUMN(r11, 1) && IN_COLUMN(r12, 2) && IN_COLUMN(r22, 3) &&
                   IN_COLUMN(mean, 4) && IN_COLUMN(scatter, 6) && sizeof(relcore_cell) == 9 * sizeof(double),
               "Python passes each cell as a row of nine numbers in this order");
#undef IN_COLUMN

/* A node of a Gauss-Hermite rule. Its weight is for dx / sqrt(2 pi), with no normal density left in it. The probes
 * are the two highest orthonormal Hermite polynomials that the rule can see; their means measure its error. */
typedef struct {
    double x, weight, probes[2];
} relcore_node;
_Static_assert(sizeof(relcore_node) == 4 * sizeof(double), "_grouped.pyx passes each node as a row of four numbers");

/* The sizes of the Gauss-Hermite rules, whose nodes lie end to end in this order. From 8 on, they double. */
enum { RELCORE_RULES = 4, RELCORE_LONGEST_RULE = 32 };
static const int RELCORE_RULE_SIZES[RELCORE_RULES] = {6, 8, 16, RELCORE_LONGEST_RULE};

/* Under a stress that changes, each reading of a curved group is taken at an equivalent time, or age, which depends on
 * some of the curve's parameters. The shape must then depend on its time and its rate through rate * tau alone. */
typedef struct {
    /* It takes all the parameters. It gives the age, and then log tau's gradient and the lower triangle of its Hessian
     * in the `parameters`. NULL at constant stress. */
    const relcore_tape *tape;
    int n_parameters;
    const int64_t *parameters; /* their indices, rising */
    size_t n_points;
    const double *points;      /* n_points by the columns of `tape` */
    const int64_t *of_reading; /* each reading's point, so that units with one history share its work */
} relcore_ages;

typedef struct {
    relcore_likelihood likelihood;
    /* Both tapes take all the parameters as values. For each moment in turn they give its value, its gradient, and
     * the lower triangle of its Hessian: `means` in the first n_curve parameters, and `spreads` in the others. */
    const relcore_tape *means, *spreads;
    int n_curve;
    size_t n_points;
    const double *points; /* n_points by the columns of `means` */
    double n_readings;

    /* Linear groups, y = Z c + error. The spreads are entries 11, 12 and 22 of cov(c), and the error's variance. */
    const relcore_cell *cells; /* one for each point */
    double within;             /* the sum of squares that the groups' own coefficients leave */

    /* Curved groups, y = exp(c2) shape(time, exp(c1)) + error. The spreads are entries 11, 21 and 22 of a lower
     * triangular root of cov(c), and the log of the error's sd. `shape` gives its value and two derivatives in c1. */
    const relcore_tape *shape; /* NULL for linear groups */
    const int64_t *starts;     /* point i is one group, with readings starts[i] up to starts[i + 1] */
    const double *times, *responses, *weights;
    const relcore_node *nodes;
    relcore_ages ages; /* if there are any, they stand in for the times */
} relcore_groups;

/* Fill in `likelihood`, once all the other members are set. */
void relcore_groups_prepare(relcore_groups *groups);

/* For curved groups, the most probable departures of c1 and c2 from their means: two numbers for each group. */
void relcore_groups_effects(const relcore_groups *groups, const double *parameters, double *effects, double *work);

/* What follows is shared by the files named grouped* alone. */

/* Of a tape: a value, its gradient, and the lower triangle of its Hessian. */
static inline int outputs_per_moment(int parameters) { return 1 + parameters + parameters * (parameters + 1) / 2; }

/* A log-likelihood, with its derivatives in the moments. */
typedef struct {
    double value, gradient[RELCORE_GROUP_MOMENTS], hessian[RELCORE_GROUP_MOMENTS][RELCORE_GROUP_MOMENTS]; /* lower */
} relcore_group_term;

typedef struct relcore_path_ageing relcore_path_ageing; /* see grouped_ageing.h */

/* The readings of one curved group. `work` is that of the shape's tape, which has been set. */
typedef struct {
    const relcore_tape *shape;
    const relcore_node *nodes;
    size_t n;
    const double *times, *responses, *weights;
    double *work;
    const relcore_path_ageing *ageing; /* NULL at constant stress */
} relcore_path;

/* Neither includes the normal density's constant. */
void relcore_path_term(const relcore_path *path, const double *moments, relcore_group_term *term);
void relcore_path_effects(const relcore_path *path, const double *moments, double *effects);

#endif
