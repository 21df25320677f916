#include "newton.h"

#include <string.h>

#include "symmetric.h"

/* A move along which both slope and curvature are below this is flat: its standard error would be 10,000 moves. */
#define FLATNESS 1e-8
#define FIRST_RADIUS 4

typedef struct {
    double loglik, *parameters, *gradient, *hessian;
    double *h; /* the equation's outputs, summed over its rows */
} point;

/* The quadratic model about a point, in n directions that are conjugate under its information. */
typedef struct {
    int n, is_eigen;
    double multiplier, flatness;
    const double *moves;               /* n by p: the search's own, or those of them that keep to the equation */
    double *information, *gradient;    /* in the moves */
    double *axes, *curvature, *slopes; /* n by n, in the moves; along each axis */
    double *step, *tangents, *tape_work;
    double *spare[3]; /* each of p numbers, for any function's own use */
} quadratic;

typedef struct {
    point at, to;
    quadratic model;
} workspace;

static inline point lay_out_point(size_t p, relcore_arena *arena) {
    point parts = {.loglik = NAN};
    RELCORE_TAKE(arena, parts.parameters, p);
    RELCORE_TAKE(arena, parts.gradient, p);
    RELCORE_TAKE(arena, parts.hessian, p * p);
    RELCORE_TAKE(arena, parts.h, 2 + p + p * (p + 1) / 2);
    return parts;
}

static inline void lay_out(const relcore_search *search, workspace *parts, relcore_arena *arena) {
    size_t p = search->likelihood->n_parameters;
    quadratic *model = &parts->model;
    parts->at = lay_out_point(p, arena);
    parts->to = lay_out_point(p, arena);
    RELCORE_TAKE(arena, model->information, p * p);
    RELCORE_TAKE(arena, model->gradient, p);
    RELCORE_TAKE(arena, model->axes, p * p);
    RELCORE_TAKE(arena, model->curvature, p);
    RELCORE_TAKE(arena, model->slopes, p);
    RELCORE_TAKE(arena, model->step, p);
    RELCORE_TAKE(arena, model->tangents, p * p);
    for (int k = 0; k < 3; k++) RELCORE_TAKE(arena, model->spare[k], p);
    RELCORE_TAKE(arena, model->tape_work, search->equation ? relcore_tape_work(search->equation->tape) : 0);
}

size_t relcore_search_scratch(const relcore_search *search) {
    relcore_arena arena = {0};
    workspace unused;
    lay_out(search, &unused, &arena);
    return arena.size;
}

/* Sum the outputs from `from` on, of a tape that has been set. Returns whether they are finite. */
static int sum_rows(const relcore_equation *equation, const relcore_tape *tape, int from, double *h, double *work) {
    memset(h + from, 0, (tape->n_outputs - from) * sizeof *h);
    for (size_t first = 0; first < equation->n_rows; first += RELCORE_BLOCK) {
        size_t n = equation->n_rows - first < RELCORE_BLOCK ? equation->n_rows - first : RELCORE_BLOCK;
        relcore_tape_block(tape, n, equation->rows + first * tape->n_columns, tape->n_columns, 1, work);
        for (int k = from; k < tape->n_outputs; k++)
            h[k] += relcore_dot((int)n, relcore_tape_output(tape, work, k), equation->weights + first);
    }
    return isfinite(relcore_dot(tape->n_outputs - from, h + from, h + from));
}

/* All but the Hessian. */
static int evaluate_equation(const relcore_equation *equation, int p, point *at, double *work) {
    double *values = at->h; /* free until the tape has read them */
    memcpy(values, at->parameters, p * sizeof *values);
    values[p] = equation->goal;
    relcore_tape_set(&equation->first_order, values, work);
    return sum_rows(equation, &equation->first_order, 0, at->h, work);
}

double relcore_residual(const relcore_search *search, const double *parameters, double *scratch) {
    int p = search->likelihood->n_parameters;
    relcore_arena arena = relcore_arena_in(scratch);
    workspace parts;
    lay_out(search, &parts, &arena);
    memcpy(parts.at.parameters, parameters, p * sizeof *parameters);
    evaluate_equation(search->equation, p, &parts.at, parts.model.tape_work);
    return parts.at.h[0];
}

/* Bring the point onto the equation by Newton's method in one dimension. Returns 0 if that fails. */
static int restore(const relcore_search *search, point *at, quadratic *model) {
    int p = search->likelihood->n_parameters;
    double *direction = model->spare[0], *last = model->spare[1], *along = model->spare[2];
    double near_enough = fmax(1e-7, 0.01 * search->tolerance); /* a step from there leaves about the square of it */
    if (!evaluate_equation(search->equation, p, at, model->tape_work)) return 0;
    for (int iteration = 0; iteration < 100; iteration++) {
        relcore_times(p, p, search->metric, at->h + 2, direction);
        relcore_times(search->n_moves, p, search->moves, at->h + 2, along);
        double residual = fabs(at->h[0]), length = at->h[0] / relcore_dot(p, direction, at->h + 2);
        double distance = residual / sqrt(relcore_dot(search->n_moves, along, along));
        if (!isfinite(length)) return 0;
        /* A sum over rows may be a distribution function, whose flat tail would throw a whole step far off. */
        double longest = ldexp(1, iteration);
        if (search->equation->n_rows > 1 && distance > longest && isfinite(distance)) length *= longest / distance;
        memcpy(last, at->parameters, p * sizeof *last);
        for (int halvings = 0;; halvings++, length /= 2) {
            for (int j = 0; j < p; j++) at->parameters[j] = last[j] - length * direction[j];
            if (distance < near_enough) return 1;
            if (evaluate_equation(search->equation, p, at, model->tape_work) && fabs(at->h[0]) < residual) break;
            if (halvings == 40) return 0;
        }
    }
    return 0;
}

static int evaluate(const relcore_search *search, point *at, quadratic *model, double *work) {
    const relcore_likelihood *likelihood = search->likelihood;
    int p = likelihood->n_parameters;
    if (search->equation && !restore(search, at, model)) return 0;
    at->loglik = likelihood->evaluate(likelihood, at->parameters, at->gradient, at->hessian, work);
    double size = fabs(at->loglik);
    for (int j = 0; j < p; j++) {
        size += fabs(at->gradient[j]);
        for (int k = 0; k <= j; k++) {
            at->hessian[k * p + j] = at->hessian[j * p + k];
            size += fabs(at->hessian[j * p + k]);
        }
    }
    if (!(size < 1e150)) return 0;
    /* Only a search that goes on needs the equation's Hessian. Its tape is still set from the last step to it. */
    if (!search->equation || at->loglik >= search->enough) return 1;
    relcore_tape_set_rest(&search->equation->first_order, model->tape_work);
    return sum_rows(search->equation, search->equation->tape, 2 + p, at->h, model->tape_work);
}

/* Keep the moves that are tangent to the equation, by a Householder reflection, and turn the Hessian into the
 * Lagrangian's, which allows for the equation's own curvature. */
static void hold_goal(const relcore_search *search, point *at, quadratic *model) {
    int p = search->likelihood->n_parameters, n = search->n_moves;
    const double *normal = at->h + 2, *h_hessian = normal + p;
    double *householder = model->spare[0], *direction = model->spare[1];
    relcore_times(p, p, search->metric, normal, direction);
    model->multiplier = relcore_dot(p, direction, at->gradient) / relcore_dot(p, direction, normal);
    for (int j = 0; j < p; j++)
        for (int k = 0; k <= j; k++, h_hessian++) {
            at->hessian[j * p + k] -= model->multiplier * *h_hessian;
            at->hessian[k * p + j] = at->hessian[j * p + k];
        }

    relcore_times(n, p, search->moves, normal, householder);
    householder[n - 1] += copysign(sqrt(relcore_dot(n, householder, householder)), householder[n - 1]);
    double factor = 2 / relcore_dot(n, householder, householder);
    for (int j = 0; j < p; j++) {
        double sum = 0;
        for (int i = 0; i < n; i++) sum += householder[i] * search->moves[i * p + j];
        for (int i = 0; i < n - 1; i++)
            model->tangents[i * p + j] = search->moves[i * p + j] - factor * sum * householder[i];
    }
    model->n = n - 1;
    model->moves = model->tangents;
}

static void use_eigenvectors(quadratic *model) {
    if (model->is_eigen) return;
    relcore_eigen(model->n, model->information, model->axes, model->curvature);
    relcore_times(model->n, model->n, model->axes, model->gradient, model->slopes);
    model->is_eigen = 1;
}

static void approximate(const relcore_search *search, point *at, quadratic *model) {
    int p = search->likelihood->n_parameters;
    if (search->equation) hold_goal(search, at, model);
    int n = model->n;
    double trace = 0, inverse_trace = 0;
    relcore_times(n, p, model->moves, at->gradient, model->gradient);
    for (int i = 0; i < n; i++) {
        relcore_times(p, p, at->hessian, model->moves + i * p, model->spare[0]);
        for (int k = 0; k <= i; k++)
            model->information[i * n + k] = model->information[k * n + i] =
                -relcore_dot(p, model->spare[0], model->moves + k * p);
        trace += fabs(model->information[i * n + i]);
    }
    model->flatness = FLATNESS + 1e-13 * trace;
    model->is_eigen = 0;
    /* The usual case, a plainly positive definite information, needs no eigenvectors. */
    if (relcore_conjugate(n, model->information, model->axes, model->curvature, model->spare[0])) {
        for (int i = 0; i < n; i++)
            inverse_trace += relcore_dot(n, model->axes + i * n, model->axes + i * n) / model->curvature[i];
        relcore_times(n, n, model->axes, model->gradient, model->slopes);
        if (inverse_trace * model->flatness < 1) return;
    }
    use_eigenvectors(model);
}

static int is_flat(const quadratic *model, int i) {
    return model->is_eigen && fabs(model->curvature[i]) < model->flatness && fabs(model->slopes[i]) < model->flatness;
}

typedef struct {
    double gain, length; /* what the step promises, and its longest part */
    double variance;     /* the sum of the variances of the moves, but for flat ones */
    double steepness;
    int is_newton, n_flat; /* is_newton: no part was shortened or reversed */
} proposal;

/* Newton's step, with each part at most `radius` long, and uphill whatever the sign of the curvature. */
static proposal propose(quadratic *model, double radius) {
    int n = model->n;
    proposal next = {.is_newton = 1, .steepness = sqrt(relcore_dot(n, model->gradient, model->gradient))};
    memset(model->step, 0, n * sizeof *model->step);
    for (int i = 0; i < n; i++) {
        if (is_flat(model, i)) {
            next.n_flat++;
            continue;
        }
        const double *axis = model->axes + i * n;
        double slope = model->slopes[i], curvature = model->curvature[i], square = relcore_dot(n, axis, axis);
        double size = fabs(slope / curvature);
        if (curvature < -20 * next.steepness) size = 0.5; /* a saddle, which Newton's step would hardly leave */
        if (size * size * square > radius * radius) {
            if (!model->is_eigen) { /* the trust region is measured along the eigenvectors */
                use_eigenvectors(model);
                return propose(model, radius);
            }
            size = radius;
            next.is_newton = 0;
        }
        next.is_newton &= curvature > 0;
        next.gain += size * (fabs(slope) - 0.5 * curvature * size);
        if (size * sqrt(square) > next.length) next.length = size * sqrt(square);
        next.variance += square / curvature;
        for (int k = 0; k < n; k++) model->step[k] += copysign(size, slope) * axis[k];
    }
    return next;
}

/* A small gradient does not show a maximum, since it vanishes too as an estimate runs off to infinity; the step
 * itself must be short. And beside a curved ridge the gradient lends the flat direction a curvature of about its
 * own size, so the least curvature must be well above it. */
static int has_settled(const relcore_search *search, const proposal *next) {
    double tolerance = next->variance < 10 || search->tolerance < 1e-6 ? search->tolerance : 1e-6;
    return next->is_newton && next->length < tolerance && next->gain < 1e-3 &&
           (next->steepness * next->variance < 0.05 || next->length < 1e-12);
}

static void advance(int p, const quadratic *model, const double *step, const double *from, double *to) {
    for (int j = 0; j < p; j++) {
        double change = 0;
        for (int i = 0; i < model->n; i++) change += step[i] * model->moves[i * p + j];
        to[j] = (from ? from[j] : 0) + change;
    }
}

static void invert(int p, const quadratic *model, double *covariance, double *flat) {
    memset(covariance, 0, p * p * sizeof *covariance);
    memset(flat, 0, p * p * sizeof *flat);
    for (int i = 0; i < model->n; i++) {
        int is_loose = model->is_eigen && model->curvature[i] <= model->flatness;
        double *axis = model->spare[0], *sum = is_loose ? flat : covariance;
        double weight = is_loose ? 1 : 1 / model->curvature[i];
        advance(p, model, model->axes + i * model->n, NULL, axis);
        for (int j = 0; j < p; j++)
            for (int k = 0; k < p; k++) sum[j * p + k] += weight * axis[j] * axis[k];
    }
}

/* Shrink the step until it gains. Returns 0 if none does. */
static int climb(const relcore_search *search, const point *at, point *to, quadratic *model, double *radius,
                 double *work) {
    double rounding = 1e-13 * (1 + fabs(at->loglik));
    for (int attempt = 0; attempt < 60; attempt++) {
        proposal next = propose(model, *radius);
        advance(search->likelihood->n_parameters, model, model->step, at->parameters, to->parameters);
        double gain = evaluate(search, to, model, work) ? to->loglik - at->loglik + rounding : -INFINITY;
        if (gain >= 1e-3 * next.gain) {
            if (gain > 0.5 * next.gain && *radius < 2.5 * next.length) *radius = 2.5 * next.length;
            if (gain < 0.1 * next.gain) *radius = next.length / 2;
            return *radius > 1e-10;
        }
        *radius = next.length / 4;
        if (!(*radius > 1e-10)) break;
    }
    return 0;
}

relcore_maximum relcore_maximise(const relcore_search *search, double *parameters, double *covariance, double *flat,
                                 double *work, double *scratch) {
    size_t p = search->likelihood->n_parameters;
    relcore_arena arena = relcore_arena_in(scratch);
    workspace parts = {.model = {.n = search->n_moves, .moves = search->moves}};
    lay_out(search, &parts, &arena);
    point at = parts.at, to = parts.to;
    quadratic model = parts.model;

    relcore_maximum found = {RELCORE_UNDEFINED, 0, NAN, NAN, NAN};
    memcpy(at.parameters, parameters, p * sizeof *parameters);
    if (!evaluate(search, &at, &model, work)) {
        for (size_t j = 0; j < p * p; j++) covariance[j] = flat[j] = NAN;
        return found;
    }
    for (double radius = FIRST_RADIUS;; found.iterations++) {
        found.status = RELCORE_ENOUGH;
        if (at.loglik >= search->enough) break;
        approximate(search, &at, &model);
        proposal next = propose(&model, radius > FIRST_RADIUS ? radius : FIRST_RADIUS);
        found.remaining = next.gain;
        found.status = next.n_flat ? RELCORE_FLAT : RELCORE_CONVERGED;
        if (has_settled(search, &next)) {
            advance((int)p, &model, model.step, at.parameters, at.parameters);
            at.loglik += next.gain;
            break;
        }
        if (found.iterations >= search->max_iterations) {
            found.status = RELCORE_UNSETTLED;
            break;
        }
        if (!climb(search, &at, &to, &model, &radius, work)) {
            /* So near the maximum, the likelihood's own error of rounding or quadrature hides the gain. */
            if (!(next.is_newton && next.gain < 1e-6 && next.length < 1e-3)) found.status = RELCORE_STALLED;
            break;
        }
        point spare = at;
        at = to;
        to = spare;
    }
    memcpy(parameters, at.parameters, p * sizeof *parameters);
    found.loglik = at.loglik;
    if (found.status == RELCORE_ENOUGH) return found;
    if (search->equation) found.slope = -model.multiplier * at.h[1];
    invert((int)p, &model, covariance, flat);
    return found;
}
