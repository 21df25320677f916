#include "joint.h"

#include <math.h>
#include <string.h>

#include "likelihood.h"

typedef struct {
    double *own, *tape;                      /* the `work` of the part's likelihood, and of its tape */
    double *parameters, *gradient, *hessian; /* the part's */
} part_work;

/* The next part's share of the work. */
static part_work lay_out(const relcore_part *part, relcore_arena *arena) {
    size_t p = part->likelihood->n_parameters;
    part_work work;
    RELCORE_TAKE(arena, work.own, part->likelihood->n_work);
    RELCORE_TAKE(arena, work.tape, relcore_tape_work(part->tape));
    RELCORE_TAKE(arena, work.parameters, p);
    RELCORE_TAKE(arena, work.gradient, p);
    RELCORE_TAKE(arena, work.hessian, p * p);
    return work;
}

/* The same, with the part's tape run at the shared parameters. */
static part_work mapped(const relcore_part *part, const double *shared, relcore_arena *arena) {
    part_work work = lay_out(part, arena);
    relcore_tape_set(part->tape, shared, work.tape);
    relcore_tape_block(part->tape, 1, shared, 0, 0, work.tape); /* it has no columns to read */
    for (int i = 0; i < part->likelihood->n_parameters; i++)
        work.parameters[i] = *relcore_tape_output(part->tape, work.tape, i);
    return work;
}

static void apply_chain_rule(const relcore_part *part, const part_work *work, size_t n_shared, double *gradient,
                             double *hessian) {
    int p = part->likelihood->n_parameters;
    for (size_t m = 0; m < part->n_dependences; m++) {
        relcore_dependence a = part->dependences[m];
        double of_a = *relcore_tape_output(part->tape, work->tape, p + (int)m);
        if (a.k >= 0) {
            hessian[a.j * n_shared + a.k] += work->gradient[a.i] * of_a;
            continue;
        }
        gradient[a.j] += work->gradient[a.i] * of_a;
        for (size_t n = 0; n < part->n_dependences; n++) {
            relcore_dependence b = part->dependences[n];
            if (b.k >= 0 || b.j > a.j) continue;
            double second = work->hessian[a.i > b.i ? a.i * p + b.i : b.i * p + a.i];
            hessian[a.j * n_shared + b.j] += second * of_a * *relcore_tape_output(part->tape, work->tape, p + (int)n);
        }
    }
}

static double evaluate(const relcore_likelihood *base, const double *parameters, double *gradient, double *hessian,
                       double *memory) {
    const relcore_joint *self = (const relcore_joint *)base;
    size_t p = base->n_parameters;
    relcore_arena arena = relcore_arena_in(memory);
    double loglik = 0;
    memset(gradient, 0, p * sizeof *gradient);
    memset(hessian, 0, p * p * sizeof *hessian);
    for (const relcore_part *part = self->parts; part < self->parts + self->n_parts; part++) {
        part_work work = mapped(part, parameters, &arena);
        loglik += part->likelihood->evaluate(part->likelihood, work.parameters, work.gradient, work.hessian, work.own);
        apply_chain_rule(part, &work, p, gradient, hessian);
    }
    return loglik;
}

static void draw(const relcore_likelihood *base, const double *parameters, relcore_random *random, double *memory) {
    const relcore_joint *self = (const relcore_joint *)base;
    relcore_arena arena = relcore_arena_in(memory);
    relcore_mode modes[RELCORE_MOST_MODES];
    for (size_t k = 0; k < self->n_parts; k++) {
        const relcore_part *part = self->parts + k;
        part_work work = mapped(part, parameters, &arena);
        if (self->are_modes)
            modes[k] =
                (relcore_mode){(const relcore_censored *)part->likelihood, part->is_logged, work.parameters, work.own};
        else part->likelihood->draw(part->likelihood, work.parameters, random, work.own);
    }
    if (self->are_modes) relcore_censored_draw_modes(modes, self->n_parts, random);
}

static double count_failures(const relcore_likelihood *base, double *memory) {
    const relcore_joint *self = (const relcore_joint *)base;
    relcore_arena arena = relcore_arena_in(memory);
    double failures = 0;
    for (const relcore_part *part = self->parts; part < self->parts + self->n_parts; part++) {
        double *own = lay_out(part, &arena).own;
        failures += part->likelihood->count_failures ? part->likelihood->count_failures(part->likelihood, own) : NAN;
    }
    return failures;
}

void relcore_joint_init(relcore_joint *self) {
    relcore_arena arena = {0};
    int can_draw = 1;
    for (size_t k = 0; k < self->n_parts; k++) {
        lay_out(self->parts + k, &arena);
        can_draw &= self->parts[k].likelihood->draw != NULL;
    }
    self->base = (relcore_likelihood){self->parts[0].tape->n_values, arena.size, evaluate, can_draw ? draw : NULL,
                                      count_failures};
}
