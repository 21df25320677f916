/* The censored log-likelihood with no derivatives, at many points. A test has few conditions, and few rows at each, so
 * the vector loops here run over the points. */
#include "dispatch.h"
#include "likelihood_rows.h"

enum { POINTS = 32, MOST_CONDITIONS = 40, MOST_PARAMETERS = 64 };

#define EACH_POINT _Pragma("omp simd") for (int i = 0; i < POINTS; i++)

/* One condition at each point: mu, s = log sigma, and r = 1 / sigma. */
typedef struct {
    double mu[POINTS], s[POINTS], r[POINTS];
} scale;

/* The exact rows of a normal distribution, which count only by their number, mean and sum of squares. */
static inline void add_normal_rows(const relcore_rows *rows, int64_t first, int64_t end, const scale *at,
                                   double *sums) {
    double count = 0, mean = 0, squares = 0;
    for (int64_t row = first; row < end; row++)
        if (rows->low[row] == rows->high[row]) count += rows->weight[row], mean += rows->weight[row] * rows->low[row];
    if (count == 0) return;
    mean /= count;
    for (int64_t row = first; row < end; row++)
        if (rows->low[row] == rows->high[row])
            squares += rows->weight[row] * (rows->low[row] - mean) * (rows->low[row] - mean);
    EACH_POINT {
        double gap = mean - at->mu[i];
        sums[i] -= 0.5 * (squares + count * gap * gap) * at->r[i] * at->r[i];
        sums[i] -= count * (at->s[i] + RELCORE_LOG_ROOT_TWO_PI);
    }
}

static inline void add_normal_survivors(double low, double weight, const scale *at, double *sums) {
    double beyond[POINTS];
    for (int i = 0; i < POINTS; i++) {
        double z = (low - at->mu[i]) * at->r[i];
        beyond[i] = z < 20 ? 0.5 * erfc(z * RELCORE_ROOT_HALF) : 1;
        if (!(z < 20)) sums[i] += weight * relcore_log_sf(RELCORE_NORMAL, z);
    }
    EACH_POINT sums[i] += weight * vec_log(beyond[i]);
}

static inline void add_row(const int dist, double low, double high, double weight, const scale *at, double *sums) {
    if (low == high) {
        EACH_POINT sums[i] += weight * (density(dist, (low - at->mu[i]) * at->r[i]).l - at->s[i]);
    } else if (high < INFINITY) {
        for (int i = 0; i < POINTS; i++) {
            double mu = at->mu[i], r = at->r[i];
            sums[i] += weight * between(dist, (low - mu) * r, (high - mu) * r, (high - low) * r).l;
        }
    } else if (dist == RELCORE_NORMAL) {
        add_normal_survivors(low, weight, at, sums);
    } else {
        EACH_POINT sums[i] += weight * survival(dist, (low - at->mu[i]) * at->r[i]).l;
    }
}

/* A run of equal rows, as a test's survivors are, is added as one. */
static inline void add_conditions(const int dist, const sample *data, const scale *scales, double *sums) {
    const relcore_rows *rows = &data->rows;
    for (size_t c = 0; c < data->n_conditions; c++) {
        int64_t row = rows->first ? rows->first[c] : (int64_t)c, end = rows->first ? rows->first[c + 1] : row + 1;
        if (dist == RELCORE_NORMAL) add_normal_rows(rows, row, end, scales + c, sums);
        while (row < end) {
            double low = rows->low[row], high = rows->high[row], weight = rows->weight[row];
            for (row++; row < end && rows->low[row] == low && rows->high[row] == high; row++)
                weight += rows->weight[row];
            if (dist != RELCORE_NORMAL || low != high) add_row(dist, low, high, weight, scales + c, sums);
        }
    }
}

static inline void sum_rows(int dist, const sample *data, const scale *scales, double *sums) {
    switch (dist) {
    case RELCORE_NORMAL: add_conditions(RELCORE_NORMAL, data, scales, sums); break;
    case RELCORE_SEV: add_conditions(RELCORE_SEV, data, scales, sums); break;
    case RELCORE_LOGISTIC: add_conditions(RELCORE_LOGISTIC, data, scales, sums); break;
    default: add_conditions(RELCORE_LEV, data, scales, sums);
    }
}

RELCORE_DISPATCH(relcore_censored_row_sums, sum_rows, (int dist, const sample *data, const scale *scales, double *sums),
                 (dist, data, scales, sums))

#if RELCORE_PORTABLE_PASS
/* Run the tape at some parameters, and keep its answers as those of point i. */
static void place(const relcore_censored *self, const sample *data, const double *parameters, int i, scale *scales,
                  double *work) {
    const relcore_tape *tape = self->tape;
    relcore_tape_set(tape, parameters, work);
    relcore_tape_block(tape, data->n_conditions, data->points, 1, (ptrdiff_t)data->column_stride, work);
    const double *mu = relcore_tape_output(tape, work, 0), *s = relcore_tape_output(tape, work, 1);
    const double *r = relcore_tape_output(tape, work, 2);
    for (size_t c = 0; c < data->n_conditions; c++) {
        scales[c].mu[i] = self->endless && !(mu[c] < INFINITY) ? CENSORED_ENDLESS : mu[c];
        scales[c].s[i] = s[c];
        scales[c].r[i] = r[c];
    }
}

int relcore_censored_values(const relcore_likelihood *base, size_t n, const double *points, size_t stride, double *out,
                            double *work) {
    const relcore_censored *self = (const relcore_censored *)base;
    relcore_censored_work parts = relcore_censored_work_in(self, work);
    sample data = sample_in(self, &parts);
    if (self->limited || self->has_jacobian || base->n_parameters > MOST_PARAMETERS) return 0;
    if (!data.n_conditions || data.n_conditions > MOST_CONDITIONS) return 0;
    scale scales[MOST_CONDITIONS];
    for (size_t first = 0; first < n; first += POINTS) {
        double parameters[MOST_PARAMETERS], sums[POINTS] = {0};
        size_t size = n - first < POINTS ? n - first : POINTS;
        for (size_t i = 0; i < POINTS; i++) { /* the last point is repeated to fill the block */
            for (int j = 0; i < size && j < base->n_parameters; j++) parameters[j] = points[j * stride + first + i];
            place(self, &data, parameters, (int)i, scales, parts.tape);
        }
        relcore_censored_row_sums(self->dist, &data, scales, sums);
        memcpy(out + first, sums, size * sizeof *out);
    }
    return 1;
}
#endif
