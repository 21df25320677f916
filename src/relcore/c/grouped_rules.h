/* Integrals over one standard normal random effect, z, by adaptive rules that measure their own error.
 * They know nothing of paths, so an integrand may itself be an integral over another effect. */
#ifndef RELCORE_GROUPED_RULES_H
#define RELCORE_GROUPED_RULES_H

#include <stddef.h>

#define LANES 8  /* nodes that are worked on together */
#ifdef __clang__ /* which would unroll so short a loop before it could vectorise it */
#define EACH_LANE _Pragma("clang loop vectorize(assume_safety) unroll(disable)") for (int k = 0; k < LANES; k++)
#else
#define EACH_LANE _Pragma("omp simd") for (int k = 0; k < LANES; k++)
#endif

static inline double total_of(const double *lanes) {
    return ((lanes[0] + lanes[4]) + (lanes[1] + lanes[5])) + ((lanes[2] + lanes[6]) + (lanes[3] + lanes[7]));
}

/* A node of a Gauss-Hermite rule. Its weight is for dx / sqrt(2 pi), with no normal density left in it. The probes
 * are the two highest orthonormal Hermite polynomials that the rule can see; their means measure its error. */
typedef struct {
    double x, weight, probes[2];
} relcore_node;
_Static_assert(sizeof(relcore_node) == 4 * sizeof(double), "_grouped.pyx passes each node as a row of four numbers");

/* The sizes of the Gauss-Hermite rules, whose nodes lie end to end in this order. From 8 on, they double. */
enum { RELCORE_RULES = 5, RELCORE_LONGEST_RULE = 32 };
static const int RELCORE_RULE_SIZES[RELCORE_RULES] = {3, 6, 8, 16, RELCORE_LONGEST_RULE};

/* The first node of the rule that has n. */
static inline const relcore_node *rule_of(const relcore_node *nodes, int n) {
    for (int k = 0; k < RELCORE_RULES && RELCORE_RULE_SIZES[k] < n; k++) nodes += RELCORE_RULE_SIZES[k];
    return nodes;
}

/* The log of an integrand about one z. `level` is not finite where the integrand is undefined. */
typedef struct {
    double z, level, slope;
    double curvature; /* downwards, and kept above 0 */
    double skewness;  /* roughly, from the change in curvature on the way to a peak; or else 0 */
    /* The rest is the integrand's own, and is handed back to it as a guess for points nearby. */
    double z2, drift, size; /* the best second effect, its slope in the first, and the size that it gives */
    double outer_slope, outer_curvature; /* in the first effect, when z is the second */
} relcore_sight;

/* An integrand puts this first in a struct of its own, and casts `self` back. It is 0 where it is undefined. */
typedef struct relcore_integrand relcore_integrand;
struct relcore_integrand {
    /* Look at n points, which is 1 or LANES. */
    void (*look)(const relcore_integrand *self, const relcore_sight *nearby, int n, const double *z,
                 relcore_sight *seen);
    /* Add LANES weighted points to `sums`, whose first entry is the integrand's own. `mass` gets each one's part. */
    void (*add)(const relcore_integrand *self, const relcore_sight *nearby, const double *z, const double *weights,
                double *sums, double *mass);
    const relcore_node *nodes;
    size_t n_sums;
    double *spare; /* n_sums */
};

#define NEGLIGIBLE 20 /* a fall in the log of an integrand */

/* The peak that is reached from `start`, to within `tolerance` standard deviations. If `start` has a curvature, it is a
 * sight of this integrand; otherwise it is only a guess. */
relcore_sight relcore_find_peak(const relcore_integrand *f, const relcore_sight *start, double tolerance);

/* The same, and a second peak if one matters. The higher comes first. Returns their number, which is 0 if the
 * integrand is nowhere defined. */
int relcore_find_peaks(const relcore_integrand *f, const relcore_sight *start, double tolerance, relcore_sight *peaks);

/* Set `sums` to the integrals against dz / sqrt(2 pi). Their relative error is about the square of `tolerance`.
 * The first is NaN if no rule can cover the integrand. */
void relcore_integrate(const relcore_integrand *f, const relcore_sight *peaks, int n_peaks, double tolerance,
                       double *sums);

#endif
