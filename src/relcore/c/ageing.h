/* Random lives under a stress that changes: a unit fails when its damage reaches exp(sigma Z). See relcore_ageing. */
#ifndef RELCORE_AGEING_H
#define RELCORE_AGEING_H

#include <math.h>

#include "likelihood.h"

/* One condition's damage, as a broken line through the origin. */
typedef struct {
    const double *times, *damage;
    size_t n_knots;
    int repeats;
} relcore_damage_line;

/* Find the damage at the knots, and each condition's sigma and susceptible fraction, unless `work` has them for these
 * parameters already. The likelihood's tape must have been set to them. */
void relcore_ageing_set(const relcore_censored *self, const double *parameters, const relcore_censored_work *work);

static inline relcore_damage_line relcore_ageing_line(const relcore_censored *self, const relcore_censored_work *work,
                                                      size_t c) {
    const relcore_ageing *ageing = &self->sampling.ageing;
    int64_t first = ageing->first[c];
    return (relcore_damage_line){ageing->times + first, work->damage + first, ageing->first[c + 1] - first,
                                 ageing->repeats[c]};
}

/* When the line reaches a damage. It may be infinite or NaN, if it never does. */
static inline double relcore_time_of(const relcore_damage_line *line, double damage) {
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

/* Give each drawn row its point. */
void relcore_ageing_place(const relcore_censored *self, const relcore_censored_work *work);

#endif
