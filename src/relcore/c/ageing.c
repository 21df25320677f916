#include "ageing.h"

#include "dispatch.h"
#include "vecmath.h"

#if RELCORE_PORTABLE_PASS
static inline size_t block_from(size_t first, size_t n) {
    return n - first < RELCORE_BLOCK ? n - first : RELCORE_BLOCK;
}

void relcore_ageing_set(const relcore_censored *self, const double *parameters, const relcore_censored_work *work) {
    const relcore_ageing *ageing = &self->sampling.ageing;
    const relcore_tape *tape = self->tape;
    size_t bytes = tape->n_values * sizeof *parameters, n_knots = ageing->first[self->n_conditions], c = 0;
    if (*work->has_damage && !memcmp(work->parameters, parameters, bytes)) return;
    memcpy(work->parameters, parameters, bytes);
    *work->has_damage = 1;
    for (size_t first = 0; first < n_knots; first += RELCORE_BLOCK) {
        size_t n = block_from(first, n_knots);
        relcore_tape_block(tape, n, ageing->points + first, 1, (ptrdiff_t)n_knots, work->tape);
        const double *mu = relcore_tape_output(tape, work->tape, 0);
        for (size_t i = 0; i < n; i++) work->damage[first + i] = ageing->times[first + i] * exp(-mu[i]);
        for (; c < self->n_conditions && (size_t)ageing->first[c] < first + n; c++) {
            size_t i = ageing->first[c] - first;
            work->sigma[c] = 1 / relcore_tape_output(tape, work->tape, 2)[i];
            work->susceptible[c] = self->limited ? relcore_tape_output(tape, work->tape, 3)[i] : 1;
        }
    }
}
#endif

/* When the line reaches a damage. It may be infinite or NaN, if it never does. */
static inline double time_of(const relcore_damage_line *line, double damage) {
    size_t last = line->n_knots - 1, k = 0;
    double before = 0;
    if (line->repeats && damage > line->damage[last]) {
        double periods = ceil(damage / line->damage[last]) - 1;
        damage -= periods * line->damage[last];
        before = periods * line->times[last];
    }
    for (size_t size = line->n_knots; size > 1; size -= size / 2) /* the first knot that reaches it, or the last */
        k += line->damage[k + size / 2 - 1] < damage ? size / 2 : 0;
    double start = k ? line->times[k - 1] : 0, done = k ? line->damage[k - 1] : 0;
    return before + start + (line->times[k] - start) * (damage - done) / (line->damage[k] - done);
}

#if RELCORE_PORTABLE_PASS
double relcore_damage_by(const relcore_damage_line *line, double time) {
    relcore_damage_line turned = {line->damage, line->times, line->n_knots, line->repeats};
    return time_of(&turned, time);
}
#endif

static inline void lives(const relcore_damage_line *line, double sigma, int n, double *numbers) {
    _Pragma("omp simd") for (int i = 0; i < n; i++) numbers[i] = vec_exp(sigma * numbers[i]);
    for (int i = 0; i < n; i++) numbers[i] = time_of(line, numbers[i]);
    _Pragma("omp simd") for (int i = 0; i < n; i++) numbers[i] = vec_log(numbers[i]);
}

RELCORE_DISPATCH(relcore_ageing_lives, lives, (const relcore_damage_line *line, double sigma, int n, double *numbers),
                 (line, sigma, n, numbers))

#if RELCORE_PORTABLE_PASS
void relcore_ageing_place(const relcore_censored *self, const relcore_censored_work *work) {
    const relcore_ageing *ageing = &self->sampling.ageing;
    const relcore_tape *prepare = ageing->prepare;
    size_t n_rows = work->first[self->n_conditions], width = prepare->n_columns - 2, c = 0;
    double *columns = work->unprepared;
    relcore_tape_set(prepare, NULL, work->prepare);
    for (size_t first = 0; first < n_rows; first += RELCORE_BLOCK) {
        size_t n = block_from(first, n_rows);
        for (size_t i = 0; i < n; i++) {
            double low = work->low[first + i], high = work->high[first + i];
            while ((size_t)work->first[c + 1] <= first + i) c++;
            columns[i] = low > -INFINITY ? low : high;
            columns[RELCORE_BLOCK + i] = high < INFINITY ? high : low;
            for (size_t j = 0; j < width; j++) columns[(2 + j) * RELCORE_BLOCK + i] = ageing->conditions[c * width + j];
        }
        relcore_tape_block(prepare, n, columns, 1, RELCORE_BLOCK, work->prepare);
        for (int j = 0; j < prepare->n_outputs; j++)
            memcpy(work->points + j * self->capacity + first, relcore_tape_output(prepare, work->prepare, j),
                   n * sizeof(double));
    }
}
#endif
