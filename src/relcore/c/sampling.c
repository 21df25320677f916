/* Random data for the censored likelihood. Units that are seen alike share one row, which makes the refit cheaper. */
#include "dispatch.h"
#include "likelihood.h"
#include "vecmath.h"

#define SUPPLY 32
#define EACH(i, n) _Pragma("omp simd") for (int i = 0; i < (n); i++)

/* Standard variates, made a few dozen at a time so that their logarithms vectorise. */
typedef struct {
    int dist, left;
    double z[SUPPLY];
} supply;

static inline void refill(int dist, relcore_random *stream, double *z) {
    relcore_random random = *stream;
    if (dist == RELCORE_NORMAL) { /* Marsaglia's polar method */
        double *x = z, *y = z + SUPPLY / 2, square[SUPPLY / 2];
        for (int i = 0; i < SUPPLY / 2;) {
            x[i] = 2 * relcore_uniform(&random) - 1;
            y[i] = 2 * relcore_uniform(&random) - 1;
            square[i] = x[i] * x[i] + y[i] * y[i];
            i += square[i] < 1; /* a point outside the circle is drawn again; a branch here would be mispredicted */
        }
        EACH(i, SUPPLY / 2) {
            double stretch = sqrt(-2 * vec_log(square[i]) / square[i]);
            x[i] *= stretch;
            y[i] *= stretch;
        }
    } else {
        double side = dist == RELCORE_SEV ? 1 : -1;
        for (int i = 0; i < SUPPLY; i++) z[i] = relcore_uniform(&random);
        if (dist == RELCORE_LOGISTIC) {
            EACH(i, SUPPLY) z[i] = vec_log(z[i] / (1 - z[i]));
        } else {
            EACH(i, SUPPLY) z[i] = side * vec_log(-vec_log(z[i]));
        }
    }
    *stream = random;
}

RELCORE_DISPATCH(relcore_refill, refill, (int dist, relcore_random *stream, double *z), (dist, stream, z))

static inline double variate(supply *from, relcore_random *random) {
    if (!from->left) {
        relcore_refill(from->dist, random, from->z);
        from->left = SUPPLY;
    }
    return from->z[--from->left];
}

typedef struct {
    double *low, *high, *weight;
    int64_t n;
} row_list;

static inline void append(row_list *rows, double low, double high, double weight) {
    if (!(weight > 0)) return;
    rows->low[rows->n] = low;
    rows->high[rows->n] = high;
    rows->weight[rows->n++] = weight;
}

/* The number of inspections before y. */
static inline size_t inspections_before(const relcore_sampling *sampling, double y) {
    size_t low = 0, high = sampling->n_inspections;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (sampling->inspections[middle] < y) low = middle + 1;
        else high = middle;
    }
    return low;
}

static void draw_condition(const relcore_censored *self, size_t c, double mu, double sigma, relcore_random *random,
                           supply supplies[2], double *found, row_list *rows) {
    const relcore_sampling *sampling = &self->sampling;
    double stop = sampling->stop[c], survivors = 0, n_exact = 0, sum = 0, squares = 0;
    size_t n_gaps = sampling->n_inspections ? inspections_before(sampling, stop) + 1 : 0;
    for (size_t k = 0; k < n_gaps; k++) found[k] = 0;
    for (int64_t unit = 0; unit < sampling->units[c]; unit++) {
        double z = variate(supplies, random), y = mu + sigma * z, other = y;
        if (sampling->rival) other = sampling->rival[c] + sampling->rival_sigma * variate(supplies + 1, random);
        if (sampling->rising && other > y) append(rows, -INFINITY, other, 1);
        else if (!sampling->rising && other < y) append(rows, other, INFINITY, 1);
        else if (!(y <= stop)) survivors++;
        else if (n_gaps) found[inspections_before(sampling, y)]++;
        else if (self->dist == RELCORE_NORMAL) {
            n_exact++;
            sum += z;
            squares += z * z;
        } else append(rows, y, y, 1);
    }
    append(rows, stop, INFINITY, survivors);
    const double *ends = sampling->inspections;
    for (size_t k = 0; k < n_gaps; k++)
        append(rows, k ? ends[k - 1] : -INFINITY, k + 1 < n_gaps ? ends[k] : stop, found[k]);
    if (!n_exact) return;
    /* Normal readings count only through their mean and variance, which two rows can have as well. */
    double mean = sum / n_exact, variance = squares / n_exact - mean * mean, sd = variance > 0 ? sqrt(variance) : 0;
    for (int side = n_exact > 1 ? -1 : 0; side <= 1; side += 2) {
        double y = mu + sigma * (mean + side * sd);
        append(rows, y, y, side ? n_exact / 2 : 1);
    }
}

void relcore_censored_draw(const relcore_likelihood *base, const double *parameters, relcore_random *random,
                           double *work) {
    const relcore_censored *self = (const relcore_censored *)base;
    relcore_censored_work parts = relcore_censored_work_in(self, work);
    row_list rows = {parts.low, parts.high, parts.weight, 0};
    const double *mu = relcore_tape_output(self->tape, parts.tape, 0);
    const double *r = relcore_tape_output(self->tape, parts.tape, 2);
    supply supplies[2] = {{.dist = self->dist}, {.dist = self->sampling.rival_dist}};
    relcore_tape_set(self->tape, parameters, parts.tape);
    for (size_t c = 0; c < self->n_conditions; c++) {
        size_t i = c % RELCORE_BLOCK, left = self->n_conditions - c;
        if (!i)
            relcore_tape_block(self->tape, left < RELCORE_BLOCK ? left : RELCORE_BLOCK, self->points + c, 1,
                               (ptrdiff_t)self->n_conditions, parts.tape);
        parts.first[c] = rows.n;
        draw_condition(self, c, mu[i], 1 / r[i], random, supplies, parts.found, &rows);
    }
    parts.first[self->n_conditions] = rows.n;
    *parts.is_drawn = 1;
}
