/* Any number of independent failure modes and a clock: the chance that one mode is seen, and the information on it. */
#ifndef RELCORE_FIRST_FAILURE_H
#define RELCORE_FIRST_FAILURE_H

#include <stddef.h>

/* Of the `susceptible` units, life or its log is location + sigma Z. The rest never fail by this mode. */
typedef struct {
    int dist, is_log;
    double location, sigma, susceptible;
} relcore_mode;

/* The integrals. Indices 1 and 2 are the location and sigma, in sigmas, and 3 is the susceptible fraction. */
enum { FIRST_F11, FIRST_F12, FIRST_F22, FIRST_CHANCE, FIRST_F13, FIRST_F23, FIRST_F33, FIRST_INTEGRALS };

/* The integrals of one mode, which its rivals censor, and so does a clock. `z_stop` holds n >= 1 rising stops as the
 * mode's own scores, and `integrals` is (n, FIRST_INTEGRALS). The entries for the susceptible fraction are 0 if that
 * is 1. A mode whose location is +infinity never comes. */
void relcore_first_failures(const relcore_mode *own, int n_rivals, const relcore_mode *rivals, size_t n,
                            const double *z_stop, double *integrals);

#endif
