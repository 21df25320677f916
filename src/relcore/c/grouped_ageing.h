/* The derivatives of a curved group's likelihood in the parameters that set its readings' ages.
 *
 * A reading that ages by more is the same as a faster rate for that reading alone. So a quadrature over the group's
 * rate runs at the ages as it would at any times, and adds a few integrals at each of its nodes. The chain rule through
 * every reading's log tau is here, and knows neither the path nor the rule. */
#ifndef RELCORE_GROUPED_AGEING_H
#define RELCORE_GROUPED_AGEING_H

#include "grouped.h"

#define LANES 8 /* nodes of the rate that are worked on together */
#define EACH_LANE _Pragma("omp simd") for (int k = 0; k < LANES; k++)

static inline double total_of(const double *lanes) {
    return ((lanes[0] + lanes[4]) + (lanes[1] + lanes[5])) + ((lanes[2] + lanes[6]) + (lanes[3] + lanes[7]));
}

/* Run the shape at each lane's rate, for as many readings from `first` as fill a block. Returns their number. */
static inline size_t shape_in_lanes(const relcore_path *path, size_t first, const double *rates) {
    enum { READINGS = RELCORE_BLOCK / LANES };
    double points[2 * RELCORE_BLOCK];
    size_t n = path->n - first < READINGS ? path->n - first : READINGS;
    for (size_t i = 0; i < n; i++) EACH_LANE {
            points[i * LANES + k] = path->times[first + i];
            points[RELCORE_BLOCK + i * LANES + k] = rates[k];
        }
    relcore_tape_block(path->shape, n * LANES, points, 1, RELCORE_BLOCK, path->work);
    return n;
}

/* A parameter of ageing has a row of these: its first derivative, and its second with each moment and then with each
 * parameter of ageing up to itself. */
enum { AGEING_SLOPE, AGEING_MOMENTS, AGEING_OTHERS = AGEING_MOMENTS + RELCORE_GROUP_MOMENTS };
static inline size_t ageing_width(int n_parameters) { return AGEING_OTHERS + (size_t)n_parameters; }
static inline size_t ageing_entries(int n_parameters) { return n_parameters * ageing_width(n_parameters); }

/* Sums over a group's readings, each weighted by the slope of its log tau in one parameter. */
typedef struct {
    double rg[LANES], hg[LANES], bend[LANES];
} relcore_ages_sums;

struct relcore_path_ageing {
    int n_parameters;
    const double *outputs;     /* those of the ages' tape, in a row for each of its points */
    const int64_t *of_reading; /* from the group's first reading */
    double *totals, *spare;    /* ageing_entries each; relcore_path_term leaves its result in `totals` */
    relcore_ages_sums *sums;   /* work, with one for each parameter */
};

/* Integrals against a group's posterior, not yet normalised, at each of LANES nodes of its rate.
 *
 * Let h be a reading's shape, g its derivative in log rate, and r = y - size * h. Where the group's own size is a, the
 * score of that reading's log tau is g * (r * pull - h * drag), with pull = a / error^2 and drag = pull * (a - size).
 */
typedef struct {
    const double *z1, *rate, *size;
    double pull[LANES], drag[LANES];
    double square[LANES];      /* of pull * a */
    double products[3][LANES]; /* of pull^2, pull * drag and drag^2 */
    /* Of pull and of drag: each one's product with a moment's score, plus its derivative in that moment. */
    double across[RELCORE_GROUP_MOMENTS][2][LANES];
    double on_rate[RELCORE_GROUP_MOMENTS][LANES]; /* no integral, but the log rate's derivative in each moment */
} relcore_rate_nodes;

/* Add these nodes' integrals of the score, and of Hessian + score score', to `totals`. */
void relcore_ages_add(const relcore_path *path, const relcore_rate_nodes *nodes, double *totals);

/* Turn `ageing->totals` into derivatives of the log-likelihood, given the integral of 1 and the finished `term`. */
void relcore_ages_finish(const relcore_path_ageing *ageing, double mass, const relcore_group_term *term);

#endif
