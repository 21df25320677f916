/* Two competing modes, arranged for integration over the narrower of them.
 *
 * P(Y1 < Y2) is the mean of cdf_wide(u + slope X), where X has the narrow distribution, slope <= 1 and
 * u = delta * scale. If the primary mode is the narrower, both are reflected. */
#ifndef RELCORE_COMPETING_H
#define RELCORE_COMPETING_H

#include "../include/relcore.h"

#define COMPETING_FLOOR 1e-120 /* everything is 0 where f11 is below this */

/* By distribution: the cdf is under 1e-127 at the first, and the sf is under 1e-19 at the second. */
static const double FAR_LEFT[] = {
    [RELCORE_NORMAL] = -24.1, [RELCORE_SEV] = -293, [RELCORE_LOGISTIC] = -293, [RELCORE_LEV] = -5.7};
static const double FAR_RIGHT[] = {
    [RELCORE_NORMAL] = 9.1, [RELCORE_SEV] = 3.8, [RELCORE_LOGISTIC] = 44, [RELCORE_LEV] = 44};

typedef struct {
    int valid, primary, primary_is_narrow, narrow, wide;
    double slope, scale;
    double u_zero, u_full; /* f11 is under the floor below the first, and saturated above the second */
} relcore_rivals;

relcore_rivals relcore_rivals_of(int dist, int competing_dist, double ratio);

/* f11, f12, f22 and P(Y1 < Y2) at u. The floor is not applied between u_zero and u_full. */
void relcore_rivals_integrate(const relcore_rivals *rivals, double u, double result[4]);

/* The same at delta, with the floor. */
void relcore_rivals_at(const relcore_rivals *rivals, double delta, double result[4]);

#endif
