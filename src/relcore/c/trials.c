#include "trials.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    double *work, *scratch, *metric;
    double *parameters, *covariance, *flat; /* of the search with the goal held */
} workspace;

static workspace lay_out(const relcore_search *search, relcore_arena *arena) {
    size_t p = search->likelihood->n_parameters;
    workspace parts;
    RELCORE_TAKE(arena, parts.work, search->likelihood->n_work);
    RELCORE_TAKE(arena, parts.scratch, relcore_search_scratch(search));
    RELCORE_TAKE(arena, parts.metric, p * p);
    RELCORE_TAKE(arena, parts.parameters, p);
    RELCORE_TAKE(arena, parts.covariance, p * p);
    RELCORE_TAKE(arena, parts.flat, p * p);
    return parts;
}

/* The log-likelihood with the goal held, or NaN. One point that holds the goal and is high enough settles the matter,
 * and the nearest one to the estimate nearly always is. The truth is the second start. */
static double held_loglik(const relcore_search *held, const double *estimate, const double *truth,
                          const workspace *parts) {
    size_t p = held->likelihood->n_parameters;
    for (int attempt = 0; attempt < 2; attempt++) {
        memcpy(parts->parameters, attempt ? truth : estimate, p * sizeof *truth);
        relcore_maximum found =
            relcore_maximise(held, parts->parameters, parts->covariance, parts->flat, parts->work, parts->scratch);
        int has_settled = found.status <= RELCORE_FLAT || (attempt && found.remaining < 1e-3);
        if (has_settled || found.loglik >= held->enough) return found.loglik;
    }
    return NAN;
}

int relcore_trials(const relcore_search *search, const double *truth, double drop, uint64_t seed, uint64_t first,
                   size_t n, const relcore_outcomes *out) {
    const relcore_likelihood *likelihood = search->likelihood;
    size_t p = likelihood->n_parameters;
    relcore_arena arena = {0};
    lay_out(search, &arena);
    if (!relcore_arena_allocate_zeros(&arena)) return -1;
    workspace parts = lay_out(search, &arena);
    double *work = parts.work, *metric = parts.metric;
    relcore_search unheld = *search, held = *search;
    unheld.equation = NULL;
    unheld.enough = INFINITY;
    held.metric = metric;

    for (size_t i = 0; i < n; i++) {
        double *estimate = out->parameters + i * p, *covariance = out->covariance + i * p * p;
        double *flat = out->flat + i * p * p;
        relcore_random random = relcore_stream(seed, first + i);
        likelihood->draw(likelihood, truth, &random, work);
        memcpy(estimate, truth, p * sizeof *estimate);
        relcore_maximum found = relcore_maximise(&unheld, estimate, covariance, flat, work, parts.scratch);
        out->status[i] = found.status;
        out->iterations[i] = found.iterations;
        out->failures[i] = likelihood->count_failures ? likelihood->count_failures(likelihood, work) : NAN;
        out->fall[i] = NAN;
        if (!search->equation || found.status > RELCORE_FLAT) continue;
        for (size_t j = 0; j < p * p; j++) metric[j] = covariance[j] + flat[j];
        held.enough = found.loglik - drop;
        out->fall[i] = found.loglik - held_loglik(&held, estimate, truth, &parts);
    }
    free(arena.memory);
    return 0;
}

static relcore_maximum climb_from(const relcore_search *search, const double *start, double *end,
                                  const workspace *parts) {
    memmove(end, start, search->likelihood->n_parameters * sizeof *end);
    return relcore_maximise(search, end, parts->covariance, parts->flat, parts->work, parts->scratch);
}

/* The goal is held first, since the truth holds it already. The free climb then starts from there, and can only gain.
 */
static double signed_root(const relcore_search *held, const double *truth, double *at, const workspace *parts) {
    relcore_search unheld = *held;
    unheld.equation = NULL;
    relcore_maximum low = climb_from(held, truth, at, parts);
    relcore_maximum top = climb_from(&unheld, at, parts->parameters, parts);
    if (top.status == RELCORE_UNDEFINED) top = climb_from(&unheld, truth, parts->parameters, parts);
    double residual = relcore_residual(held, parts->parameters, parts->scratch);
    if (low.status > RELCORE_FLAT && !(low.remaining < 1e-3)) {
        relcore_maximum again = climb_from(held, parts->parameters, parts->parameters, parts);
        if (again.loglik > low.loglik || isnan(low.loglik)) {
            low = again;
            memcpy(at, parts->parameters, held->likelihood->n_parameters * sizeof *at);
        }
    }
    double fall = top.loglik - low.loglik;
    /* Where the estimates have no goal, as below a fatigue limit, the profile's slope says which way they lie. */
    return fall < 0 ? 0 : copysign(sqrt(2 * fall), isnan(residual) ? -low.slope : residual);
}

int relcore_signed_roots(const relcore_search *search, const double *truth, uint64_t seed, uint64_t first, size_t n,
                         const relcore_roots *out) {
    const relcore_likelihood *likelihood = search->likelihood;
    size_t p = likelihood->n_parameters;
    relcore_arena arena = {0};
    lay_out(search, &arena);
    if (!relcore_arena_allocate_zeros(&arena)) return -1;
    workspace parts = lay_out(search, &arena);
    for (size_t i = 0; i < n; i++) {
        relcore_random random = relcore_stream(seed, first + i);
        likelihood->draw(likelihood, truth, &random, parts.work);
        likelihood->evaluate(likelihood, truth, out->gradient + i * p, out->hessian + i * p * p, parts.work);
        out->root[i] = signed_root(search, truth, out->held + i * p, &parts);
    }
    free(arena.memory);
    return 0;
}
