/* Failures are drawn in order, each by the hazard that the units still running must add up before the next. So a draw
 * takes time for the failures alone, however many units survive. */
#include "replay.h"

#include <string.h>

#include "drawing.h"

/* One mode's share of the work. */
typedef struct {
    double *own, *hessian;
    life_at *lives;              /* at each condition */
    relcore_censored_work drawn; /* the parts of `own`, while drawing */
} mode_work;

typedef struct {
    double y;
    size_t mode;
} failure;

typedef struct {
    failure *failures;
    size_t *ends; /* of each watch's failures */
    double *sorted;
    mode_work modes[RELCORE_MOST_MODES];
} workspace;

static void lay_out(const relcore_replay *self, workspace *parts, relcore_arena *arena) {
    RELCORE_TAKE(arena, parts->failures, self->n_failures);
    RELCORE_TAKE(arena, parts->ends, self->n_watches);
    RELCORE_TAKE(arena, parts->sorted, self->n_failures);
    for (size_t k = 0; k < self->n_modes; k++) {
        const relcore_censored *curve = self->modes[k].curve;
        size_t p = curve->base.n_parameters;
        mode_work *mode = parts->modes + k;
        RELCORE_TAKE(arena, mode->own, curve->base.n_work);
        RELCORE_TAKE(arena, mode->hessian, p * p);
        RELCORE_TAKE(arena, mode->lives, curve->n_conditions);
    }
}

/* The cumulative hazard. */
static double hazard_by(int dist, const life_at *at, double y) {
    if (y == -INFINITY) return 0;
    double z = (at->line.n_knots ? log(relcore_damage_by(&at->line, exp(y))) : y - at->mu) / at->sigma;
    return at->susceptible < 1 ? -log1p(-at->susceptible * relcore_cdf(dist, z)) : -relcore_log_sf(dist, z);
}

/* The reverse: where the cumulative hazard reaches this. It is infinite or NaN if it never does. */
static double reaching(int dist, const life_at *at, double hazard) {
    double z;
    if (at->susceptible < 1) {
        double failed = -expm1(-hazard) / at->susceptible;
        z = failed < 1 ? relcore_quantile(dist, failed) : INFINITY;
    } else if (dist == RELCORE_SEV) z = log(hazard);
    else if (hazard < RELCORE_LOG_TWO) z = relcore_quantile(dist, -expm1(-hazard));
    else z = -relcore_quantile(relcore_reflected(dist), exp(-hazard));
    if (!at->line.n_knots) return at->mu + at->sigma * z;
    if (z < INFINITY) relcore_ageing_lives(&at->line, at->sigma, 1, &z);
    return z;
}

/* A number on the watches' scale, put on mode k's. A life of 0 or less has a log of minus infinity. */
static inline double for_mode(const relcore_replay *self, size_t k, double y) {
    return !self->modes[k].takes_log ? y : y > 0 ? log(y) : -INFINITY;
}

static size_t most_failures(const relcore_replay *self, const relcore_watch *watch) {
    return (size_t)fmin(watch->units, watch->last_failure ? watch->last_failure : self->most_failures);
}

/* Draw the watch's failures up to its own stop, and return how many there are. */
static size_t draw_failures(const relcore_replay *self, const workspace *parts, const relcore_watch *watch,
                            relcore_random *random, failure *out) {
    size_t c = (size_t)watch->condition, most = most_failures(self, watch), n = 0;
    double hazards[RELCORE_MOST_MODES];
    for (failure last = {watch->entry, self->n_modes}; n < most; out[n++] = last) {
        failure next = {INFINITY, 0};
        for (size_t k = 0; k < self->n_modes; k++) {
            int dist = self->modes[k].curve->dist;
            const life_at *at = &parts->modes[k].lives[c];
            if (k != last.mode) hazards[k] = hazard_by(dist, at, for_mode(self, k, last.y));
            hazards[k] -= log(relcore_uniform(random)) / (watch->units - (double)n);
            double y = reaching(dist, at, hazards[k]);
            if (self->modes[k].takes_log) y = exp(y);
            if (y < next.y) next = (failure){y, k};
        }
        if (next.y > watch->stop || next.y == INFINITY) break;
        last = next;
    }
    return n;
}

static int by_size(const void *a, const void *b) {
    double first = *(const double *)a, second = *(const double *)b;
    return (first > second) - (first < second);
}

/* When a series with these failures stops, if that is at one of them. */
static double stop_of_series(const workspace *parts, size_t n, size_t last_failure, int is_in_order) {
    if (!last_failure || n < last_failure) return INFINITY;
    if (is_in_order) return parts->failures[last_failure - 1].y;
    for (size_t i = 0; i < n; i++) parts->sorted[i] = parts->failures[i].y;
    qsort(parts->sorted, n, sizeof *parts->sorted, by_size);
    return parts->sorted[last_failure - 1];
}

/* Add a row to mode k at condition c, whose end `first[c + 1]` is. Units that are seen alike share a row. */
static void add_row(const relcore_replay *self, const workspace *parts, size_t k, size_t c, double low, double high,
                    double weight) {
    const relcore_censored_work *mode = &parts->modes[k].drawn;
    int64_t n = mode->first[c + 1];
    low = for_mode(self, k, low);
    high = for_mode(self, k, high);
    if (!weight || (low == -INFINITY && high == INFINITY)) return;
    if (n > mode->first[c] && mode->low[n - 1] == low && mode->high[n - 1] == high) {
        mode->weight[n - 1] += weight;
        return;
    }
    mode->low[n] = low;
    mode->high[n] = high;
    mode->weight[n] = weight;
    mode->first[c + 1]++;
}

/* Write the rows of a watch that has these failures, less any that came after `stop`. */
static void record(const relcore_replay *self, const workspace *parts, const relcore_watch *watch,
                   const failure *failures, size_t n, double stop) {
    const double *looks = self->looks + (size_t)watch->first_look;
    size_t c = (size_t)watch->condition, n_looks = (size_t)(watch->end_look - watch->first_look), before = 0, seen = 0;
    for (; seen < n && failures[seen].y <= stop; seen++) {
        double y = failures[seen].y, low = y, high = y;
        if (y <= watch->floor) {
            low = watch->entry;
            high = watch->floor;
        } else if (n_looks) {
            while (before < n_looks && looks[before] < y) before++;
            low = fmax(before ? looks[before - 1] : -INFINITY, fmax(watch->entry, watch->floor));
            high = before < n_looks ? fmin(looks[before], stop) : stop;
        }
        for (size_t k = 0; k < self->n_modes; k++)
            add_row(self, parts, k, c, low, k == failures[seen].mode ? high : INFINITY, 1);
    }
    if (stop < watch->entry) return; /* the series had stopped before these units came */
    for (size_t k = 0; k < self->n_modes; k++) {
        add_row(self, parts, k, c, stop < INFINITY ? stop : self->horizon, INFINITY, watch->units - (double)seen);
        add_row(self, parts, k, c, watch->entry, INFINITY, -watch->units);
    }
}

/* Give the conditions from `*opened` up to `end` no rows as yet. */
static void open_conditions(const relcore_replay *self, const workspace *parts, size_t *opened, size_t end) {
    for (; *opened < end; ++*opened)
        for (size_t k = 0; k < self->n_modes; k++)
            parts->modes[k].drawn.first[*opened + 1] = parts->modes[k].drawn.first[*opened];
}

static void draw(const relcore_likelihood *base, const double *parameters, relcore_random *random, double *work) {
    const relcore_replay *self = (const relcore_replay *)base;
    relcore_arena arena = relcore_arena_in(work);
    workspace parts;
    lay_out(self, &parts, &arena);
    size_t n_conditions = self->modes[0].curve->n_conditions;
    for (size_t k = 0; k < self->n_modes; parameters += self->modes[k++].curve->base.n_parameters) {
        mode_work *mode = parts.modes + k;
        mode->drawn = relcore_censored_work_in(self->modes[k].curve, mode->own);
        begin_drawing(self->modes[k].curve, parameters, &mode->drawn);
        for (size_t c = 0; c < n_conditions; c++) mode->lives[c] = at_condition(self->modes[k].curve, c, &mode->drawn);
    }

    const relcore_watch *watches = self->watches;
    size_t opened = 0;
    for (size_t start = 0, end = 0; start < self->n_watches; start = end) {
        size_t n = 0;
        for (; end < self->n_watches && watches[end].series == watches[start].series; end++)
            parts.ends[end] = n += draw_failures(self, &parts, watches + end, random, parts.failures + n);
        double stop = stop_of_series(&parts, n, (size_t)watches[start].last_failure, end == start + 1);
        for (size_t w = start, from = 0; w < end; from = parts.ends[w++]) {
            open_conditions(self, &parts, &opened, (size_t)watches[w].condition + 1);
            record(self, &parts, watches + w, parts.failures + from, parts.ends[w] - from, fmin(stop, watches[w].stop));
        }
    }
    open_conditions(self, &parts, &opened, n_conditions);
    for (size_t k = 0; k < self->n_modes; k++) end_drawing(self->modes[k].curve, &parts.modes[k].drawn);
}

static double evaluate(const relcore_likelihood *base, const double *parameters, double *gradient, double *hessian,
                       double *work) {
    const relcore_replay *self = (const relcore_replay *)base;
    relcore_arena arena = relcore_arena_in(work);
    workspace parts;
    lay_out(self, &parts, &arena);
    size_t n = base->n_parameters, offset = 0;
    double loglik = 0;
    memset(hessian, 0, n * n * sizeof *hessian);
    for (size_t k = 0; k < self->n_modes; k++) {
        const mode_work *mode = parts.modes + k;
        const relcore_likelihood *own = &self->modes[k].curve->base;
        size_t p = own->n_parameters;
        loglik += own->evaluate(own, parameters + offset, gradient + offset, mode->hessian, mode->own);
        for (size_t j = 0; j < p; j++)
            for (size_t i = 0; i <= j; i++) hessian[(offset + j) * n + offset + i] = mode->hessian[j * p + i];
        offset += p;
    }
    return loglik;
}

static double count_failures(const relcore_likelihood *base, double *work) {
    const relcore_replay *self = (const relcore_replay *)base;
    relcore_arena arena = relcore_arena_in(work);
    workspace parts;
    lay_out(self, &parts, &arena);
    double failures = 0;
    for (size_t k = 0; k < self->n_modes; k++)
        failures += self->modes[k].curve->base.count_failures(&self->modes[k].curve->base, parts.modes[k].own);
    return failures;
}

void relcore_replay_init(relcore_replay *self) {
    int n_parameters = 0;
    for (size_t k = 0; k < self->n_modes; k++) n_parameters += self->modes[k].curve->base.n_parameters;
    self->n_failures = 0;
    for (size_t w = 0; w < self->n_watches; w++) self->n_failures += most_failures(self, self->watches + w);
    relcore_arena arena = {0};
    workspace unused;
    lay_out(self, &unused, &arena);
    self->base = (relcore_likelihood){n_parameters, arena.size, evaluate, draw, count_failures};
}
