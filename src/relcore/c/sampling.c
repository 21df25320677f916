/* Random data for the censored likelihood. Units that are seen alike share one row, which makes the refit cheaper. */
#include "dispatch.h"
#include "drawing.h"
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

#if RELCORE_PORTABLE_PASS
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

/* The logs of lives at one condition whose stress changes. They too are made a few dozen at a time. */
typedef struct {
    int left;
    double y[SUPPLY];
} aged_lives;

/* `wanted` counts the units that the condition still has to draw, so that no life is left over for the next. */
static inline double aged_life(const life_at *at, int64_t wanted, aged_lives *lives, supply *from,
                               relcore_random *random) {
    if (!lives->left) {
        lives->left = wanted < SUPPLY ? (int)wanted : SUPPLY;
        for (int i = 0; i < lives->left; i++) lives->y[i] = variate(from, random);
        relcore_ageing_lives(&at->line, at->sigma, lives->left, lives->y);
    }
    return lives->y[--lives->left];
}

static inline int is_immune(life_at at, relcore_random *random) {
    return at.susceptible < 1 && relcore_uniform(random) > at.susceptible;
}

static void draw_condition(const relcore_censored *self, size_t c, life_at at, relcore_random *random,
                           supply supplies[2], double *found, row_list *rows) {
    const relcore_sampling *sampling = &self->sampling;
    double mu = at.mu, sigma = at.sigma, stop = sampling->stop[c], survivors = 0, n_exact = 0, sum = 0, squares = 0;
    size_t n_gaps = sampling->n_inspections ? inspections_before(sampling, stop) + 1 : 0;
    for (size_t k = 0; k < n_gaps; k++) found[k] = 0;
    aged_lives lives;
    lives.left = 0;
    for (int64_t unit = 0; unit < sampling->units[c]; unit++) {
        double z = at.line.n_knots ? NAN : variate(supplies, random), y = mu + sigma * z;
        if (at.line.n_knots) y = aged_life(&at, sampling->units[c] - unit, &lives, supplies, random);
        double other = y;
        if (sampling->rival) other = sampling->rival[c] + sampling->rival_sigma * variate(supplies + 1, random);
        if (sampling->rising && other > y) append(rows, -INFINITY, other, 1);
        else if (!sampling->rising && other < y) append(rows, other, INFINITY, 1);
        else if (!(y <= stop) || is_immune(at, random)) survivors++;
        else if (n_gaps) found[inspections_before(sampling, y)]++;
        else if (self->dist == RELCORE_NORMAL && !at.line.n_knots) {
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
    supply supplies[2] = {{.dist = self->dist}, {.dist = self->sampling.rival_dist}};
    begin_drawing(self, parameters, &parts);
    for (size_t c = 0; c < self->n_conditions; c++) {
        parts.first[c] = rows.n;
        draw_condition(self, c, at_condition(self, c, &parts), random, supplies, parts.found, &rows);
    }
    parts.first[self->n_conditions] = rows.n;
    end_drawing(self, &parts);
}

typedef struct {
    relcore_censored_work work;
    row_list rows;
    supply variates;
    life_at at;
    aged_lives lives;
} mode_state;

/* A number on one mode's scale, put on another's. A life of 0 or less has a log of minus infinity. */
static inline double converted(double y, const relcore_mode *from, const relcore_mode *to) {
    if (from->is_logged == to->is_logged) return y;
    return from->is_logged ? exp(y) : y > 0 ? log(y) : -INFINITY;
}

/* Draw one of the `wanted` units at condition c, and add its row to each mode if it fails. Returns whether it did. */
static int draw_first_failure(const relcore_mode *modes, mode_state *states, size_t n_modes, size_t c, int64_t wanted,
                              relcore_random *random) {
    const relcore_mode *first = NULL;
    double life = 0;
    for (size_t k = 0; k < n_modes; k++) {
        mode_state *own = states + k;
        double y = own->at.line.n_knots ? aged_life(&own->at, wanted, &own->lives, &own->variates, random)
                                        : own->at.mu + own->at.sigma * variate(&own->variates, random);
        if (!(y <= modes[k].likelihood->sampling.stop[c]) || is_immune(states[k].at, random)) continue;
        if (first && !(y < converted(life, first, modes + k))) continue;
        first = modes + k;
        life = y;
    }
    for (size_t k = 0; first && k < n_modes; k++) {
        double y = converted(life, first, modes + k);
        append(&states[k].rows, y, first == modes + k ? y : INFINITY, y > -INFINITY);
    }
    return first != NULL;
}

void relcore_censored_draw_modes(const relcore_mode *modes, size_t n_modes, relcore_random *random) {
    mode_state states[RELCORE_MOST_MODES];
    const relcore_censored *any = modes[0].likelihood;
    for (size_t k = 0; k < n_modes; k++) {
        relcore_censored_work work = relcore_censored_work_in(modes[k].likelihood, modes[k].work);
        states[k] = (mode_state){
            .work = work, .rows = {work.low, work.high, work.weight, 0}, .variates.dist = modes[k].likelihood->dist};
        begin_drawing(modes[k].likelihood, modes[k].parameters, &work);
        work.first[0] = 0;
    }
    for (size_t c = 0; c < any->n_conditions; c++) {
        double survivors = 0;
        for (size_t k = 0; k < n_modes; k++) states[k].at = at_condition(modes[k].likelihood, c, &states[k].work);
        for (int64_t wanted = any->sampling.units[c]; wanted > 0; wanted--)
            survivors += !draw_first_failure(modes, states, n_modes, c, wanted, random);
        for (size_t k = 0; k < n_modes; k++) {
            append(&states[k].rows, modes[k].likelihood->sampling.stop[c], INFINITY, survivors);
            states[k].work.first[c + 1] = states[k].rows.n;
        }
    }
    for (size_t k = 0; k < n_modes; k++) end_drawing(modes[k].likelihood, &states[k].work);
}
#endif
