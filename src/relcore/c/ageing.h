/* Random lives under a stress that changes: a unit fails when its damage reaches exp(sigma Z). See relcore_ageing. */
#ifndef RELCORE_AGEING_H
#define RELCORE_AGEING_H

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

/* Turn n standard variates into the logs of lives, in place. A unit that never fails gets infinity or NaN. */
void relcore_ageing_lives(const relcore_damage_line *line, double sigma, int n, double *numbers);

/* The damage that is done by a time. */
double relcore_damage_by(const relcore_damage_line *line, double time);

/* Give each drawn row its point. */
void relcore_ageing_place(const relcore_censored *self, const relcore_censored_work *work);

#endif
