/* With h the mode's hazard, its information is the integral up to the stop of (d log h)(d log h)', weighted by its
 * density and by each rival's survival function.
 *
 * The clock cuts the integrand off, which the trapezoid rule of competing.c cannot bear. So Gauss-Legendre panels walk
 * up from where nothing has failed yet, each as wide as all the modes allow, until the stop or until nothing is left.
 * No panel spans more than about 26 powers of e, so the result keeps its digits however far in a tail the stop lies. */
#include "first_failure.h"

#include "competing.h"
#include "dispatch.h"
#include "distributions.h"
#include "vecmath.h"

enum { NODES = 16, MOST_PANELS = 4000 };

/* Gauss-Legendre rules on [0, 1]. The short one is as accurate on a panel that is SHORT_SHARE as wide. */
typedef struct {
    int n;
    double node[NODES], weight[NODES];
} Rule;
static const Rule LONG_RULE = {16,
                               {0.005299532504175033, 0.02771248846338371, 0.06718439880608412, 0.12229779582249849,
                                0.19106187779867811, 0.2709916111713863, 0.35919822461037054, 0.4524937450811813,
                                0.5475062549188188, 0.6408017753896295, 0.7290083888286137, 0.8089381222013219,
                                0.8777022041775016, 0.9328156011939158, 0.9722875115366163, 0.994700467495825},
                               {0.013576229705877048, 0.031126761969323947, 0.04757925584124639, 0.06231448562776694,
                                0.07479799440828837, 0.08457825969750127, 0.09130170752246179, 0.09472530522753425,
                                0.09472530522753425, 0.09130170752246179, 0.08457825969750127, 0.07479799440828837,
                                0.06231448562776694, 0.04757925584124639, 0.031126761969323947, 0.013576229705877048}};
static const Rule SHORT_RULE = {8,
                                {0.019855071751231884, 0.10166676129318664, 0.2372337950418355, 0.4082826787521751,
                                 0.591717321247825, 0.7627662049581645, 0.8983332387068134, 0.9801449282487681},
                                {0.05061426814518813, 0.11119051722668724, 0.15685332293894363, 0.181341891689181,
                                 0.181341891689181, 0.15685332293894363, 0.11119051722668724, 0.05061426814518813}};
static const double SHORT_SHARE = 0.16;

/* Without the pragma, GCC unrolls so short a loop before it can vectorise it. */
#define EACH(i, n) _Pragma("omp simd") for (int i = 0; i < n; i++)

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double greatest(double a, double b) { return a > b ? a : b; }

/* The widest panel from z up on which the rule integrates one mode's factor to about 1e-12. It narrows where the log of
 * the density is steep or bends sharply, and near the poles that lie beside the middle of the distribution. */
static inline double widest_panel(int dist, double z) {
    switch (dist) {
    case RELCORE_NORMAL: return z < -6 ? 30 / -z : z < -5 ? 5 : 4.2;
    case RELCORE_SEV: return z < 0.5 ? least(26, 2.6 - 0.62 * (z - 0.5)) : 2.6 / (0.75 + z * z);
    case RELCORE_LOGISTIC: return least(26, z < 0 ? greatest(4, 1.5 - 0.65 * z) : 4 + 1.5 * z);
    default: return z < -1 ? greatest(0.02, 2.2 * exp(0.75 * (z + 1))) : least(26, 3 + 0.8 * z);
    }
}

/* Where few units are immune, the survival function levels off abruptly, which takes narrower panels. */
static inline double narrowing(const relcore_mode *mode) {
    return mode->susceptible < 1 ? 1 / (1.2 - log1p(-mode->susceptible) / 3) : 1;
}

/* A position on one mode's scale, on another's. A life below 0 is before every log life. */
static inline double rescaled(double y, const relcore_mode *from, const relcore_mode *to) {
    if (from->is_log == to->is_log) return y;
    return from->is_log ? vec_exp(y) : vec_log(y > 0 ? y : 0);
}

/* The widest panel that a rival allows from `y` up. Both are on the own mode's scale. */
static inline double widest_for_rival(const relcore_mode *own, const relcore_mode *rival, double y) {
    /* Up to `onset`, the rival has taken under 1e-19 of the units. */
    double onset = -FAR_RIGHT[relcore_reflected(rival->dist)];
    double from = greatest(rescaled(y, own, rival), rival->location + rival->sigma * onset);
    double z = greatest((from - rival->location) / rival->sigma, onset);
    if (rival->susceptible < 1 && z > FAR_RIGHT[rival->dist]) return INFINITY;
    double width = rival->sigma * widest_panel(rival->dist, z) * narrowing(rival);
    if (own->is_log == rival->is_log) return from - y + width;
    /* One scale is nearly linear in the other only while life grows by a small factor. */
    if (rival->is_log) return exp(from + least(width, 1.5)) - y;
    return from > 0 ? least(log(from + width), log(from) + 1.5) - y : 1.5;
}

/* The modes' curvatures add up, and a panel's width goes as the inverse root of the curvature. */
static inline double panel_width(const relcore_mode *own, int n_rivals, const relcore_mode *rivals, double z) {
    double per_width = 1 / (widest_panel(own->dist, z) * narrowing(own)), squares = per_width * per_width;
    for (int k = 0; k < n_rivals; k++) {
        per_width = own->sigma / widest_for_rival(own, &rivals[k], own->location + own->sigma * z);
        if (!isnan(per_width)) squares += per_width * per_width;
    }
    return greatest(1 / sqrt(squares), 1e-15 * (1 + fabs(z))); /* a rival may be narrower than the rounding of z */
}

/* A score below which lies under 1e-15 of the integral. Much of that lies below the stop and all the modes' middles. */
static inline double first_score(const relcore_mode *own, int n_rivals, const relcore_mode *rivals, double z_stop) {
    double z = least(z_stop, 0);
    for (int k = 0; k < n_rivals; k++)
        z = least((rescaled(rivals[k].location, &rivals[k], own) - own->location) / own->sigma, z);
    if (own->dist == RELCORE_NORMAL) z = -sqrt(z * z + 72);
    else z = own->dist == RELCORE_LEV ? -log(exp(-z) + 42) : z - 40;
    return greatest(z, FAR_LEFT[own->dist]);
}

/* mpmath.chebyfit of (x + 5) ncdf(-x) / npdf(x) in t = (x - 5) / (x + 5), on [-1, 0.75] with 20 terms */
static const double MILLS[20] = {
    -3.474940492841393e-08, -1.269608875528123e-07,  1.5251292924323773e-07, 1.059725672323392e-06,
    -9.002232784767662e-07, -6.939280257580531e-06,  1.0013569145038194e-05, 4.181971233688947e-05,
    -0.0001247493219952857, -0.00014883646149396737, 0.0013658620250890474,  -0.0019999610744242434,
    -0.007503283167969371,  0.052125502293162186,    -0.17325473406471695,   0.41364471574019823,
    -0.7859110755471922,    1.241547061573688,       -1.6678665951889546,    1.9280810471531584};

/* The normal's density and survival function, which share one exponential. Beyond 35, both are as good as 0. */
static inline double normal_pdf(double z) { return vec_exp(-0.5 * z * z - RELCORE_LOG_ROOT_TWO_PI); }

static inline double normal_sf(double z, double pdf) {
    double x = least(fabs(z), 35), per_sum = 1 / (x + 5), t = (x - 5) * per_sum, t2 = t * t, odd = 0, even = 0;
#pragma GCC unroll 10
    for (int k = 0; k < 20; k += 2) {
        odd = odd * t2 + MILLS[k];
        even = even * t2 + MILLS[k + 1];
    }
    double tail = pdf * per_sum * (even + t * odd);
    return z > 0 ? tail : 1 - tail;
}

static inline void survival(int dist, int n, const double *restrict z, double *restrict sf) {
    switch (dist) {
    case RELCORE_NORMAL:
        EACH(i, n) sf[i] = normal_sf(z[i], normal_pdf(z[i]));
        break;
    case RELCORE_SEV:
        EACH(i, n) sf[i] = vec_exp(-vec_exp(z[i]));
        break;
    case RELCORE_LOGISTIC:
        EACH(i, n) sf[i] = 1 / (1 + vec_exp(z[i]));
        break;
    default: EACH(i, n) sf[i] = -vec_expm1(-vec_exp(-z[i]));
    }
}

/* The survival function, the hazard, and the derivative of the log hazard. */
static inline void hazards(int dist, int n, const double *restrict z, double *restrict sf, double *restrict hazard,
                           double *restrict slope) {
    switch (dist) {
    case RELCORE_NORMAL:
        EACH(i, n) {
            double pdf = normal_pdf(z[i]);
            sf[i] = normal_sf(z[i], pdf);
            hazard[i] = pdf / sf[i];
            slope[i] = hazard[i] - z[i];
        }
        break;
    case RELCORE_SEV:
        EACH(i, n) hazard[i] = vec_exp(z[i]);
        EACH(i, n) {
            sf[i] = vec_exp(-hazard[i]);
            slope[i] = 1;
        }
        break;
    case RELCORE_LOGISTIC:
        EACH(i, n) {
            double odds = vec_exp(z[i]);
            sf[i] = slope[i] = 1 / (1 + odds);
            hazard[i] = odds * sf[i];
        }
        break;
    default:
        EACH(i, n) {
            double w = vec_exp(-z[i]);
            sf[i] = -vec_expm1(-w);
            hazard[i] = w * vec_exp(-w) / sf[i];
            slope[i] = w - 1 + hazard[i];
        }
    }
}

/* The fraction of the units that outlast every rival, at each of the own mode's scores. */
static inline void outlasting(const relcore_mode *own, int n_rivals, const relcore_mode *rivals, int n, const double *z,
                              double *restrict fraction) {
    EACH(i, n) fraction[i] = 1;
    for (int k = 0; k < n_rivals; k++) {
        const relcore_mode rival = rivals[k];
        double y[NODES], sf[NODES];
        EACH(i, n) y[i] = own->location + own->sigma * z[i];
        if (own->is_log != rival.is_log)
            for (int i = 0; i < n; i++) y[i] = rescaled(y[i], own, &rival);
        EACH(i, n) y[i] = (y[i] - rival.location) / rival.sigma;
        survival(rival.dist, n, y, sf);
        EACH(i, n) fraction[i] *= (1 - rival.susceptible) + rival.susceptible * sf[i];
    }
}

/* n is a multiple of 4. */
static inline double total(int n, const double *x) {
    double part[4] = {0};
    for (int first = 0; first < n; first += 4)
        EACH(i, 4) part[i] += x[first + i];
    return (part[0] + part[2]) + (part[1] + part[3]);
}

/* Add one panel to the integrals. Returns a bound on the chance of being seen beyond it. */
static inline double add_panel(const relcore_mode *own, int n_rivals, const relcore_mode *rivals, const Rule *rule,
                               double from, double width, double integrals[FIRST_INTEGRALS]) {
    const int n = rule->n;
    const double susceptible = own->susceptible;
    double z[NODES], sf[NODES], hazard[NODES], slope[NODES], others[NODES], mass[NODES], term[FIRST_INTEGRALS][NODES];
    EACH(i, n) z[i] = from + width * rule->node[i];
    hazards(own->dist, n, z, sf, hazard, slope);
    outlasting(own, n_rivals, rivals, n, z, others);
    EACH(i, n) mass[i] = width * susceptible * rule->weight[i] * hazard[i] * sf[i] * others[i];
    if (susceptible < 1) {
        EACH(i, n) {
            double surviving = (1 - susceptible) + susceptible * sf[i], on_fraction = 1 / (susceptible * surviving);
            slope[i] -= hazard[i] * (1 - susceptible) / surviving; /* the immune take over, so the hazard falls */
            term[FIRST_F13][i] = -mass[i] * on_fraction * slope[i];
            term[FIRST_F23][i] = -mass[i] * on_fraction * (1 + z[i] * slope[i]);
            term[FIRST_F33][i] = mass[i] * on_fraction * on_fraction;
        }
        for (int k = FIRST_F13; k <= FIRST_F33; k++) integrals[k] += total(n, term[k]);
    }
    EACH(i, n) {
        double on_sigma = 1 + z[i] * slope[i];
        term[FIRST_F11][i] = mass[i] * slope[i] * slope[i];
        term[FIRST_F12][i] = mass[i] * slope[i] * on_sigma;
        term[FIRST_F22][i] = mass[i] * on_sigma * on_sigma;
        term[FIRST_CHANCE][i] = mass[i];
    }
    for (int k = FIRST_F11; k <= FIRST_CHANCE; k++) integrals[k] += total(n, term[k]);
    return susceptible * sf[n - 1] * others[n - 1];
}

static inline void walk(const relcore_mode *own, int n_rivals, const relcore_mode *rivals, size_t n,
                        const double *z_stop, double *integrals) {
    double sums[FIRST_INTEGRALS] = {0}, z = first_score(own, n_rivals, rivals, z_stop[0]);
    int panels_left = MOST_PANELS, is_spent = own->location == INFINITY;
    for (size_t j = 0; j < n; j++, integrals += FIRST_INTEGRALS) {
        double end = least(z_stop[j], FAR_RIGHT[own->dist]);
        while (z < end && !is_spent && panels_left-- > 0) {
            double widest = panel_width(own, n_rivals, rivals, z), next = least(z + widest, end);
            double beyond = next - z < SHORT_SHARE * widest
                                ? add_panel(own, n_rivals, rivals, &SHORT_RULE, z, next - z, sums)
                                : add_panel(own, n_rivals, rivals, &LONG_RULE, z, next - z, sums);
            is_spent = !(beyond > 1e-15 * sums[FIRST_CHANCE] + 1e-10 * COMPETING_FLOOR);
            z = next;
        }
        for (int k = 0; k < FIRST_INTEGRALS; k++) integrals[k] = panels_left < 0 || isnan(z_stop[j]) ? NAN : sums[k];
    }
}

RELCORE_DISPATCH(relcore_first_failures, walk,
                 (const relcore_mode *own, int n_rivals, const relcore_mode *rivals, size_t n, const double *z_stop,
                  double *integrals),
                 (own, n_rivals, rivals, n, z_stop, integrals))
