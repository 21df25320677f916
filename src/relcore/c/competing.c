/* The competing-risk integrals by the trapezoid rule, which converges geometrically on these analytic integrands.
 *
 * If the competing mode is the narrower, the information is the mean of lsinf at its response. Otherwise, by parts,
 * it is the integral of (H^2, H (1 + z H), (1 + z H)^2) pdf1(z) sf2((z - delta) / ratio), where H is the derivative
 * of the primary's log hazard. In the tails the mass moves and narrows, so the rule starts from the integrand's peak,
 * takes its step from the curvature there, and walks outward until nothing is left. */
#include "competing.h"

#include "dispatch.h"
#include "distributions.h"
#include "piecewise.h"
#include "vecmath.h"

enum { NODES = 24, MOST_STRIDES = 400 };

#if RELCORE_PORTABLE_PASS
relcore_rivals relcore_rivals_of(int dist, int competing_dist, double ratio) {
    relcore_rivals rivals = {0};
    if (!(relcore_is_distribution(dist) && relcore_is_distribution(competing_dist) && ratio > 0 && isfinite(ratio)))
        return rivals;
    rivals.valid = 1;
    rivals.primary = dist;
    rivals.primary_is_narrow = ratio > 1;
    rivals.narrow = ratio > 1 ? relcore_reflected(dist) : competing_dist;
    rivals.wide = ratio > 1 ? relcore_reflected(competing_dist) : dist;
    rivals.slope = ratio > 1 ? 1 / ratio : ratio;
    rivals.scale = ratio > 1 ? 1 / ratio : 1;
    rivals.u_zero = FAR_LEFT[rivals.wide] + rivals.slope * FAR_LEFT[relcore_reflected(rivals.narrow)];
    rivals.u_full = FAR_RIGHT[rivals.wide] + rivals.slope * FAR_RIGHT[relcore_reflected(rivals.narrow)];
    return rivals;
}
#endif

/* Roughly pdf / cdf, and right in the left tail, where it moves the peak. */
static inline double rough_log_cdf_slope(int dist, double z) {
    if (dist == RELCORE_NORMAL) return z < 0.8 ? 0.8 - z : 0;
    return dist == RELCORE_LEV ? exp(-z) : 1 / (1 + exp(z));
}

static inline double rough_log_integrand_slope(const relcore_rivals *rivals, double u, double x) {
    return relcore_log_pdf_slope(rivals->narrow, x) +
           rivals->slope * rough_log_cdf_slope(rivals->wide, u + rivals->slope * x);
}

/* The frequency past which the Fourier transform of a factor in slope * x is under 1e-14. An extreme-value factor's is
 * a gamma function, which spreads with the curvature; the others' are bounded by their poles. */
static inline double bandwidth(int dist, double slope, double curvature) {
    return dist == RELCORE_SEV || dist == RELCORE_LEV ? 18 * slope + 8 * sqrt(1 + curvature) : 14;
}

/* The integrand is log-concave, or nearly, and its peak is at or above the narrow mode's, which is 0. */
static inline void place_rule(const relcore_rivals *rivals, double u, double *peak, double *step) {
    const double resolution = 1. / 16;
    double low = 0, high = -FAR_LEFT[relcore_reflected(rivals->narrow)];
    if (rough_log_integrand_slope(rivals, u, 0.5) < 0) high = 0.5;
    while (high - low > resolution) {
        double middle = (low + high) / 2;
        if (rough_log_integrand_slope(rivals, u, middle) > 0) low = middle;
        else high = middle;
    }
    double curvature =
        (rough_log_integrand_slope(rivals, u, low) - rough_log_integrand_slope(rivals, u, high)) / (high - low);
    curvature = fmin(fabs(curvature), 1000); /* more than that puts the answer under the floor */
    *peak = low;
    *step = 6.283185307179586 /
            fmax(bandwidth(rivals->narrow, 1, curvature), bandwidth(rivals->wide, rivals->slope, curvature));
}

static inline void densities(int dist, const double *restrict x, double *restrict pdf) {
    double sign = dist == RELCORE_LEV ? -1 : 1;
    if (dist == RELCORE_NORMAL)
        for (int i = 0; i < NODES; i++) pdf[i] = vec_exp(-0.5 * x[i] * x[i] - RELCORE_LOG_ROOT_TWO_PI);
    else if (dist == RELCORE_LOGISTIC)
        for (int i = 0; i < NODES; i++) {
            double odds = vec_exp(-fabs(x[i]));
            pdf[i] = odds / ((1 + odds) * (1 + odds));
        }
    else
        for (int i = 0; i < NODES; i++) pdf[i] = vec_exp(sign * x[i] - vec_exp(sign * x[i]));
}

/* H at z = -x, where the density is `pdf`. */
static inline void log_hazard_slopes(int dist, const double *restrict x, const double *restrict pdf,
                                     double *restrict slope) {
    double unused[3][NODES], sf[NODES];
    switch (dist) {
    case RELCORE_NORMAL:
        relcore_piecewise_eval(&relcore_lsinf_tables[dist], NODES, x, unused[0], unused[1], unused[2], sf);
        for (int i = 0; i < NODES; i++) slope[i] = sf[i] > 0 ? pdf[i] / sf[i] + x[i] : 0;
        break;
    case RELCORE_SEV:
        for (int i = 0; i < NODES; i++) slope[i] = 1;
        break;
    case RELCORE_LOGISTIC:
        for (int i = 0; i < NODES; i++) slope[i] = 1 / (1 + vec_exp(-x[i]));
        break;
    default:
        for (int i = 0; i < NODES; i++) {
            double w = vec_exp(x[i]);
            slope[i] = pdf[i] > 0 ? w - 1 + w / vec_expm1(w) : 0;
        }
    }
}

/* The four integrands at x. */
static inline void integrands(const relcore_rivals *rivals, double u, const double *x, double f[4][NODES]) {
    double wide[NODES], pdf[NODES], slope[NODES];
    for (int i = 0; i < NODES; i++) wide[i] = u + rivals->slope * x[i];
    relcore_piecewise_eval(&relcore_lsinf_tables[rivals->wide], NODES, wide, f[0], f[1], f[2], f[3]);
    densities(rivals->narrow, x, pdf);
    if (rivals->primary_is_narrow) {
        log_hazard_slopes(rivals->primary, x, pdf, slope);
        for (int i = 0; i < NODES; i++) {
            double scale_slope = 1 - x[i] * slope[i];
            f[0][i] = f[3][i] * slope[i] * slope[i];
            f[1][i] = f[3][i] * slope[i] * scale_slope;
            f[2][i] = f[3][i] * scale_slope * scale_slope;
        }
    }
    for (int k = 0; k < 4; k++)
        for (int i = 0; i < NODES; i++) f[k][i] *= pdf[i];
}

static inline void integrate(const relcore_rivals *rivals, double u, double result[4]) {
    if (!rivals->valid || isnan(u) || u < rivals->u_zero) {
        for (int k = 0; k < 4; k++) result[k] = rivals->valid && !isnan(u) ? 0 : NAN;
        return;
    }
    if (u > rivals->u_full) {
        relcore_lsinf_right(rivals->primary, 1, &(double){INFINITY}, &result[0], &result[1], &result[2]);
        result[3] = 1;
        return;
    }
    double peak, step, x[NODES], f[4][NODES], sum[4][NODES] = {{0}};
    place_rule(rivals, u, &peak, &step);
    for (int side = -1; side <= 1; side += 2)
        for (int stride = 0; stride < MOST_STRIDES; stride++) {
            for (int i = 0; i < NODES; i++) x[i] = peak + side * step * (stride * NODES + i + 0.5);
            integrands(rivals, u, x, f);
            for (int k = 0; k < 4; k++)
                for (int i = 0; i < NODES; i++) sum[k][i] += f[k][i];
            if (f[3][NODES - 1] <= 1e-17 * sum[3][0]) break;
        }
    for (int k = 0; k < 4; k++) {
        double total = 0;
        for (int i = 0; i < NODES; i++) total += sum[k][i];
        result[k] = total * step;
    }
}

RELCORE_DISPATCH(relcore_rivals_integrate, integrate, (const relcore_rivals *rivals, double u, double result[4]),
                 (rivals, u, result))

#if RELCORE_PORTABLE_PASS
void relcore_rivals_at(const relcore_rivals *rivals, double delta, double result[4]) {
    relcore_rivals_integrate(rivals, delta * rivals->scale, result);
    if (result[0] < COMPETING_FLOOR) result[0] = result[1] = result[2] = result[3] = 0;
    if (result[3] > 1) result[3] = 1;
}

void relcore_competing(int dist, int competing_dist, size_t n, const double *delta, double ratio, double *f11,
                       double *f12, double *f22) {
    relcore_rivals rivals = relcore_rivals_of(dist, competing_dist, ratio);
    for (size_t i = 0; i < n; i++) {
        double result[4];
        relcore_rivals_at(&rivals, delta[i], result);
        f11[i] = result[0];
        f12[i] = result[1];
        f22[i] = result[2];
    }
}

void relcore_competing_at(int dist, int competing_dist, double delta, double ratio, double f[3]) {
    relcore_competing(dist, competing_dist, 1, &delta, ratio, &f[0], &f[1], &f[2]);
}

double relcore_competing_probability_at(int dist, int competing_dist, double delta, double ratio) {
    relcore_rivals rivals = relcore_rivals_of(dist, competing_dist, ratio);
    double result[4];
    relcore_rivals_at(&rivals, delta, result);
    return result[3];
}

void relcore_competing_probability(int dist, int competing_dist, size_t n, const double *delta, double ratio,
                                   double *probability) {
    for (size_t i = 0; i < n; i++)
        probability[i] = relcore_competing_probability_at(dist, competing_dist, delta[i], ratio);
}
#endif
