#include "trials.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The log-likelihood with the goal held, or NaN. One point that holds the goal and is high enough settles the matter,
 * and the nearest one to the estimate nearly always is. The truth is the second start. */
static double held_loglik(const relcore_search *held, const double *estimate, const double *truth, double *spare,
                          double *work, double *scratch) {
    size_t p = held->likelihood->n_parameters;
    for (int attempt = 0; attempt < 2; attempt++) {
        memcpy(spare, attempt ? truth : estimate, p * sizeof *spare);
        relcore_maximum found = relcore_maximise(held, spare, spare + p, spare + p + p * p, work, scratch);
        int has_settled = found.status <= RELCORE_FLAT || (attempt && found.remaining < 1e-3);
        if (has_settled || found.loglik >= held->enough) return found.loglik;
    }
    return NAN;
}

int relcore_trials(const relcore_search *search, const double *truth, double drop, uint64_t seed, uint64_t first,
                   size_t n, const relcore_outcomes *out) {
    const relcore_likelihood *likelihood = search->likelihood;
    size_t p = likelihood->n_parameters, n_scratch = relcore_search_scratch(search);
    double *work = calloc(likelihood->n_work + n_scratch + p + 3 * p * p, sizeof *work);
    if (!work) return -1;
    double *scratch = work + likelihood->n_work, *metric = scratch + n_scratch, *spare = metric + p * p;
    relcore_search unheld = *search, held = *search;
    unheld.equation = NULL, unheld.enough = INFINITY, held.metric = metric;

    for (size_t i = 0; i < n; i++) {
        double *estimate = out->parameters + i * p, *covariance = out->covariance + i * p * p;
        double *flat = out->flat + i * p * p;
        relcore_random random = relcore_stream(seed, first + i);
        likelihood->draw(likelihood, truth, &random, work);
        memcpy(estimate, truth, p * sizeof *estimate);
        relcore_maximum found = relcore_maximise(&unheld, estimate, covariance, flat, work, scratch);
        out->status[i] = found.status;
        out->failures[i] = likelihood->count_failures ? likelihood->count_failures(likelihood, work) : NAN;
        out->fall[i] = NAN;
        if (!search->equation || found.status > RELCORE_FLAT) continue;
        for (size_t j = 0; j < p * p; j++) metric[j] = covariance[j] + flat[j];
        held.enough = found.loglik - drop;
        out->fall[i] = found.loglik - held_loglik(&held, estimate, truth, spare, work, scratch);
    }
    free(work);
    return 0;
}
