#include "process.h"

#include <string.h>

#include "dispatch.h"
#include "gamma_height.h"
#include "vecmath.h"

enum { BLOCK = RELCORE_BLOCK };

/* The derivatives of each step's log-likelihood in its two coordinates. second[c + d] is that in c and d. */
typedef struct {
    double loglik[BLOCK], first[2][BLOCK], second[3][BLOCK];
} step_terms;

typedef struct {
    double *is_drawn, *places, *scatters, *tape;
    step_terms *terms;
} workspace;

static inline workspace lay_out(const relcore_process *self, relcore_arena *arena) {
    workspace parts;
    RELCORE_TAKE(arena, parts.is_drawn, 1);
    RELCORE_TAKE(arena, parts.tape, relcore_tape_work(self->tape));
    RELCORE_TAKE(arena, parts.terms, 1);
    RELCORE_TAKE(arena, parts.places, self->n_steps);
    RELCORE_TAKE(arena, parts.scatters, self->n_steps);
    return parts;
}

/* Run the tape on the block of steps that begins at `first`, and return its size. */
static inline size_t run_block(const relcore_process *self, size_t first, double *tape_work) {
    size_t n = self->n_steps - first < BLOCK ? self->n_steps - first : BLOCK;
    relcore_tape_block(self->tape, n, self->points + first, 1, (ptrdiff_t)self->n_steps, tape_work);
    return n;
}

typedef struct {
    double value, slope, bend;
} parabola;

/* In the log of the precision. */
static inline parabola height_of(int family, double log_precision, double precision) {
    if (family != RELCORE_GAMMA) return (parabola){0.5 * log_precision - RELCORE_LOG_ROOT_TWO_PI, 0.5, 0};
    relcore_derivatives own = relcore_gamma_heights(precision);
    return (parabola){own.value, precision * own.first, precision * (own.first + precision * own.second)};
}

/* In the place. */
static inline parabola deviance_of(int family, double observed, double place) {
    double gap = observed - place;
    if (family == RELCORE_WIENER) return (parabola){0.5 * gap * gap, -gap, 1};
    double excess = vec_expm1(gap);
    if (family == RELCORE_GAMMA) return (parabola){excess - gap, -excess, 1 + excess};
    double over_mean = vec_exp(-place);
    return (parabola){0.5 * excess * excess * vec_exp(-observed), -excess * over_mean, (1 + 2 * excess) * over_mean};
}

static inline void set_terms(int family, size_t n, const double *counts, const double *observed, const double *scatters,
                             const double *place, const double *log_precision, step_terms *restrict terms) {
    for (size_t i = 0; i < n; i++) {
        double count = counts[i], precision = vec_exp(log_precision[i]), weight = count * precision;
        parabola height = height_of(family, log_precision[i], precision);
        parabola deviance = deviance_of(family, observed[i], place[i]);
        double loss = weight * (deviance.value + scatters[i]);
        terms->loglik[i] = count * height.value - loss;
        terms->first[1][i] = count * height.slope - loss;
        terms->second[2][i] = count * height.bend - loss;
        terms->first[0][i] = terms->second[1][i] = -weight * deviance.slope;
        terms->second[0][i] = -weight * deviance.bend;
    }
}

static inline double dot(size_t n, const double *a, const double *b) {
    double sum = 0;
    _Pragma("omp simd reduction(+:sum)") for (size_t i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* The chain rule, from the coordinates to the parameters. */
static inline void add_derivatives(const relcore_process *self, size_t n, const workspace *parts, double *gradient,
                                   double *hessian) {
    int p = self->base.n_parameters;
    const step_terms *terms = parts->terms;
    for (int s = 0; s < self->n_slopes; s++) {
        relcore_step_slope own = self->slopes[s];
        const double *slope = relcore_tape_output(self->tape, parts->tape, 2 + s);
        *(own.k < 0 ? gradient + own.j : hessian + own.j * p + own.k) += dot(n, terms->first[own.coordinate], slope);
        if (own.k >= 0) continue;
        double weighted[2][BLOCK];
        for (int c = 0; c < 2; c++)
            for (size_t i = 0; i < n; i++) weighted[c][i] = terms->second[own.coordinate + c][i] * slope[i];
        for (int t = 0; t < self->n_first && self->slopes[t].j <= own.j; t++)
            hessian[own.j * p + self->slopes[t].j] +=
                dot(n, weighted[self->slopes[t].coordinate], relcore_tape_output(self->tape, parts->tape, 2 + t));
    }
}

static inline void add_steps(const relcore_process *self, const workspace *parts, double *loglik, double *gradient,
                             double *hessian) {
    const double *places = *parts->is_drawn ? parts->places : self->places;
    const double *scatters = *parts->is_drawn ? parts->scatters : self->scatters;
    const double *place = relcore_tape_output(self->tape, parts->tape, RELCORE_PLACE);
    const double *log_precision = relcore_tape_output(self->tape, parts->tape, RELCORE_LOG_PRECISION);
    for (size_t first = 0; first < self->n_steps; first += BLOCK) {
        size_t n = run_block(self, first, parts->tape);
        switch (self->family) { /* so that each family's loop is compiled without the others' branches */
#define FAMILY_CASE(family)                                                                                \
    case family:                                                                                           \
        set_terms(family, n, self->counts + first, places + first, scatters + first, place, log_precision, \
                  parts->terms);                                                                           \
        break;
            FAMILY_CASE(RELCORE_WIENER)
            FAMILY_CASE(RELCORE_GAMMA)
            FAMILY_CASE(RELCORE_INVERSE_GAUSSIAN)
        }
        for (size_t i = 0; i < n; i++) *loglik += parts->terms->loglik[i];
        add_derivatives(self, n, parts, gradient, hessian);
    }
}

RELCORE_DISPATCH(relcore_process_add_steps, add_steps,
                 (const relcore_process *self, const workspace *parts, double *loglik, double *gradient,
                  double *hessian),
                 (self, parts, loglik, gradient, hessian))

#if RELCORE_PORTABLE_PASS
static double evaluate(const relcore_likelihood *base, const double *parameters, double *gradient, double *hessian,
                       double *work) {
    const relcore_process *self = (const relcore_process *)base;
    relcore_arena arena = relcore_arena_in(work);
    workspace parts = lay_out(self, &arena);
    size_t p = base->n_parameters;
    double loglik = 0;
    memset(gradient, 0, p * sizeof *gradient);
    memset(hessian, 0, p * p * sizeof *hessian);
    relcore_tape_set(self->tape, parameters, parts.tape);
    relcore_process_add_steps(self, &parts, &loglik, gradient, hessian);
    return loglik;
}

static double normal(relcore_random *random) { return relcore_variate(RELCORE_NORMAL, random); }

/* A gamma variate of a shape of 1 or more, over its mean, by Marsaglia and Tsang's (2000) method. */
static inline double gamma_over_mean(double shape, double width, relcore_random *random) {
    double d = shape - 1. / 3, scale = d / shape;
    for (;;) {
        double x = normal(random), t = width * x, root = 1 + t, v = root * root * root;
        if (v <= 0) continue;
        /* The log of the chance of keeping v is at least -3 d t^4 / (4 least), which nearly always spares both logs. */
        double u = relcore_uniform(random), least = root < 1 ? root : 1;
        if ((1 - u) * least > 0.75 * d * (t * t) * (t * t) || !(log(u) >= 0.5 * x * x + d * (1 - v + log(v))))
            return scale * v;
    }
}

static double width_for(double shape) { return 1 / sqrt(9 * shape - 3); }

/* Half a chi-squared variate. */
static double half_chi_square(double degrees, relcore_random *random) {
    if (degrees < 1.5) return degrees < 0.5 ? 0 : 0.5 * pow(normal(random), 2);
    return degrees / 2 * gamma_over_mean(degrees / 2, width_for(degrees / 2), random);
}

/* The log of an inverse Gaussian variate over its mean, by the method of Michael, Schucany and Haas (1976). */
static double log_inverse_gaussian(double relative_variance, relcore_random *random) {
    double log_root = 2 * asinh(0.5 * fabs(normal(random)) * sqrt(relative_variance));
    return relcore_uniform(random) * (1 + exp(-log_root)) < 1 ? -log_root : log_root;
}

/* Of some gamma variates over their expectation: the log of their mean, and the mean of their logs. */
typedef struct {
    double log_mean, mean_log;
} gamma_sample;

/* For a shape of 1 or more. One log serves many variates, whose product stays far from underflow. */
static gamma_sample draw_gammas(double count, double shape, relcore_random *random) {
    double width = width_for(shape), sum = 0, product = 1, sum_of_logs = 0;
    for (double left = count; left > 0; left--) {
        double variate = gamma_over_mean(shape, width, random);
        sum += variate;
        product *= variate;
        if (product > 1e-200 && product < 1e200 && left > 1) continue;
        sum_of_logs += log(product);
        product = 1;
    }
    return (gamma_sample){log(sum / count), sum_of_logs / count};
}

/* Below 1, a variate is one of the next shape times u^(1 / shape). That can underflow, so only its log is taken. */
static gamma_sample draw_tiny_gammas(double count, double shape, relcore_random *random) {
    double width = width_for(shape + 1), largest = -INFINITY, sum = 0,
           sum_of_logs = 0; /* the sum is over the largest */
    for (double left = count; left > 0; left--) {
        double own = log(gamma_over_mean(shape + 1, width, random));
        own += log(relcore_uniform(random)) / shape;
        sum = own > largest ? 1 + sum * exp(largest - own) : sum + exp(own - largest);
        largest = fmax(largest, own);
        sum_of_logs += own;
    }
    double shift = log1p(1 / shape);
    return (gamma_sample){shift + largest + log(sum / count), shift + sum_of_logs / count};
}

/* A step's place and scatter. Only the gamma needs each increment: the others' scatter is a chi-squared variate. */
static void draw_step(int family, double count, double place, double precision, relcore_random *random,
                      double *observed, double *scatter) {
    double departure;
    if (family == RELCORE_GAMMA) {
        gamma_sample sample = (precision < 1 ? draw_tiny_gammas : draw_gammas)(count, precision, random);
        departure = sample.log_mean;
        *scatter = sample.log_mean - sample.mean_log;
    } else {
        double weight = count * precision;
        departure = family == RELCORE_WIENER ? normal(random) / sqrt(weight)
                                             : log_inverse_gaussian(exp(place) / weight, random);
        *scatter = half_chi_square(count - 1, random) / weight;
    }
    *observed = place + departure;
}

static void draw(const relcore_likelihood *base, const double *parameters, relcore_random *random, double *work) {
    const relcore_process *self = (const relcore_process *)base;
    relcore_arena arena = relcore_arena_in(work);
    workspace parts = lay_out(self, &arena);
    const double *place = relcore_tape_output(self->tape, parts.tape, RELCORE_PLACE);
    const double *log_precision = relcore_tape_output(self->tape, parts.tape, RELCORE_LOG_PRECISION);
    relcore_tape_set(self->tape, parameters, parts.tape);
    for (size_t first = 0; first < self->n_steps; first += BLOCK) {
        size_t n = run_block(self, first, parts.tape);
        for (size_t i = 0, s = first; i < n; i++, s++)
            draw_step(self->family, self->counts[s], place[i], exp(log_precision[i]), random, parts.places + s,
                      parts.scatters + s);
    }
    *parts.is_drawn = 1;
}

void relcore_process_init(relcore_process *self) {
    relcore_arena arena = {0};
    lay_out(self, &arena);
    self->base = (relcore_likelihood){
        .n_parameters = self->tape->n_values, .n_work = arena.size, .evaluate = evaluate, .draw = draw};
}
#endif
