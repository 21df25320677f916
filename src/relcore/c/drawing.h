/* What every draw of censored data needs: each condition's distribution, under constant or changing stress. */
#ifndef RELCORE_DRAWING_H
#define RELCORE_DRAWING_H

#include "ageing.h"
#include "likelihood.h"

typedef struct {
    double mu, sigma, susceptible;
    relcore_damage_line line; /* it has no knots under constant stress */
} life_at;

static inline void begin_drawing(const relcore_censored *self, const double *parameters,
                                 const relcore_censored_work *work) {
    relcore_tape_set(self->tape, parameters, work->tape);
    if (self->sampling.ageing.prepare) relcore_ageing_set(self, parameters, work);
}

static inline void end_drawing(const relcore_censored *self, const relcore_censored_work *work) {
    if (self->sampling.ageing.prepare) relcore_ageing_place(self, work);
    *work->is_drawn = 1;
}

/* Conditions must be asked for in order, since the tape runs a block of them at a time. */
static inline life_at at_condition(const relcore_censored *self, size_t c, const relcore_censored_work *work) {
    if (self->sampling.ageing.prepare)
        return (life_at){0, work->sigma[c], work->susceptible[c], relcore_ageing_line(self, work, c)};
    double *tape_work = work->tape;
    size_t i = c % RELCORE_BLOCK, left = self->n_conditions - c;
    if (!i)
        relcore_tape_block(self->tape, left < RELCORE_BLOCK ? left : RELCORE_BLOCK, self->points + c, 1,
                           (ptrdiff_t)self->n_conditions, tape_work);
    return (life_at){.mu = relcore_tape_output(self->tape, tape_work, 0)[i],
                     .sigma = 1 / relcore_tape_output(self->tape, tape_work, 2)[i],
                     .susceptible = self->limited ? relcore_tape_output(self->tape, tape_work, 3)[i] : 1};
}

#endif
