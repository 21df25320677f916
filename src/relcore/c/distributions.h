/* The four standard location-scale distributions, one value at a time, accurate in both tails. */
#ifndef RELCORE_DISTRIBUTIONS_H
#define RELCORE_DISTRIBUTIONS_H

#include <math.h>

#include "../include/relcore.h"

#define RELCORE_LOG_ROOT_TWO_PI 0.91893853320467274178
#define RELCORE_ROOT_HALF 0.70710678118654752440
#define RELCORE_LOG_TWO 0.69314718055994530942

static inline int relcore_is_distribution(int dist) { return dist >= RELCORE_NORMAL && dist <= RELCORE_LEV; }

/* The distribution of -Z. */
static inline int relcore_reflected(int dist) {
    return dist == RELCORE_SEV ? RELCORE_LEV : dist == RELCORE_LEV ? RELCORE_SEV : dist;
}

/* log(1 - exp(x)) for x <= 0. */
static inline double relcore_log1m_exp(double x) { return x > -RELCORE_LOG_TWO ? log(-expm1(x)) : log1p(-exp(x)); }

static inline double relcore_log_pdf(int dist, double z) {
    if (isinf(z)) return -INFINITY;
    switch (dist) {
    case RELCORE_NORMAL: return -0.5 * z * z - RELCORE_LOG_ROOT_TWO_PI;
    case RELCORE_SEV: return z - exp(z);
    case RELCORE_LOGISTIC: return -fabs(z) - 2 * log1p(exp(-fabs(z)));
    case RELCORE_LEV: return -z - exp(-z);
    default: return NAN;
    }
}

/* The derivative of log pdf. */
static inline double relcore_log_pdf_slope(int dist, double z) {
    switch (dist) {
    case RELCORE_NORMAL: return -z;
    case RELCORE_SEV: return -expm1(z);
    case RELCORE_LOGISTIC: return -tanh(z / 2);
    case RELCORE_LEV: return expm1(-z);
    default: return NAN;
    }
}

static inline double relcore_pdf(int dist, double z) {
    if (dist != RELCORE_LOGISTIC) return exp(relcore_log_pdf(dist, z));
    double odds = exp(-fabs(z));
    return odds / ((1 + odds) * (1 + odds));
}

static inline double relcore_cdf(int dist, double z) {
    switch (dist) {
    case RELCORE_NORMAL: return 0.5 * erfc(-z * RELCORE_ROOT_HALF);
    case RELCORE_SEV: return -expm1(-exp(z));
    case RELCORE_LOGISTIC: {
        double odds = exp(-fabs(z));
        return (z < 0 ? odds : 1) / (1 + odds);
    }
    case RELCORE_LEV: return exp(-exp(-z));
    default: return NAN;
    }
}

static inline double relcore_sf(int dist, double z) { return relcore_cdf(relcore_reflected(dist), -z); }

/* The normal's z sf(z) / pdf(z) by its asymptotic series, which is exact to rounding for z >= 20. */
static inline double relcore_normal_tail_series(double z) {
    double w = 1 / z / z, sum = 1;
    for (int odd = 19; odd > 0; odd -= 2) sum = 1 - odd * w * sum;
    return sum;
}

static inline double relcore_log_cdf(int dist, double z) {
    switch (dist) {
    case RELCORE_NORMAL:
        if (z < -20) return relcore_log_pdf(dist, z) + log(relcore_normal_tail_series(-z) / -z);
        return z > 0 ? log1p(-relcore_sf(dist, z)) : log(relcore_cdf(dist, z));
    case RELCORE_SEV: return z < -37 ? z : relcore_log1m_exp(-exp(z));
    case RELCORE_LOGISTIC: return (z < 0 ? z : 0) - log1p(exp(-fabs(z)));
    case RELCORE_LEV: return -exp(-z);
    default: return NAN;
    }
}

static inline double relcore_log_sf(int dist, double z) { return relcore_log_cdf(relcore_reflected(dist), -z); }

/* pdf / sf. */
static inline double relcore_hazard(int dist, double z) {
    switch (dist) {
    case RELCORE_NORMAL: return z > 20 ? z / relcore_normal_tail_series(z) : relcore_pdf(dist, z) / relcore_sf(dist, z);
    case RELCORE_SEV: return exp(z);
    case RELCORE_LOGISTIC: return relcore_cdf(dist, z);
    case RELCORE_LEV: return z > 37 ? 1 : relcore_pdf(dist, z) / relcore_sf(dist, z);
    default: return NAN;
    }
}

static inline double relcore_degree_seven(const double c[8], double x) {
    double x2 = x * x;
    return ((c[0] + c[1] * x) + x2 * (c[2] + c[3] * x)) + x2 * x2 * ((c[4] + c[5] * x) + x2 * (c[6] + c[7] * x));
}

/* The rational approximations of Wichura (1988), algorithm AS 241, good to about 1e-16. */
static inline double relcore_normal_quantile(double p) {
    static const double centre[2][8] = {
        {3.3871328727963666080e+0, 1.3314166789178437745e+2, 1.9715909503065514427e+3, 1.3731693765509461125e+4,
         4.5921953931549871457e+4, 6.7265770927008700853e+4, 3.3430575583588128105e+4, 2.5090809287301226727e+3},
        {1, 4.2313330701600911252e+1, 6.8718700749205790830e+2, 5.3941960214247511077e+3, 2.1213794301586595867e+4,
         3.9307895800092710610e+4, 2.8729085735721942674e+4, 5.2264952788528545610e+3}};
    static const double flank[2][8] = {
        {1.42343711074968357734e+0, 4.63033784615654529590e+0, 5.76949722146069140550e+0, 3.64784832476320460504e+0,
         1.27045825245236838258e+0, 2.41780725177450611770e-1, 2.27238449892691845833e-2, 7.74545014278341407640e-4},
        {1, 2.05319162663775882187e+0, 1.67638483018380384940e+0, 6.89767334985100004550e-1, 1.48103976427480074590e-1,
         1.51986665636164571966e-2, 5.47593808499534494600e-4, 1.05075007164441684324e-9}};
    static const double tail[2][8] = {
        {6.65790464350110377720e+0, 5.46378491116411436990e+0, 1.78482653991729133580e+0, 2.96560571828504891230e-1,
         2.65321895265761230930e-2, 1.24266094738807843860e-3, 2.71155556874348757815e-5, 2.01033439929228813265e-7},
        {1, 5.99832206555887937690e-1, 1.36929880922735805310e-1, 1.48753612908506148525e-2, 7.86869131145613259100e-4,
         1.84631831751005468180e-5, 1.42151175831644588870e-7, 2.04426310338993978564e-15}};
    double q = p - 0.5;
    if (fabs(q) <= 0.425) {
        double x = 0.180625 - q * q;
        return q * relcore_degree_seven(centre[0], x) / relcore_degree_seven(centre[1], x);
    }
    double r = sqrt(-log(q < 0 ? p : 1 - p));
    if (isinf(r)) return copysign(r, q);
    const double (*c)[8] = r <= 5 ? flank : tail;
    r -= r <= 5 ? 1.6 : 5;
    return copysign(relcore_degree_seven(c[0], r) / relcore_degree_seven(c[1], r), q);
}

static inline double relcore_quantile(int dist, double p) {
    switch (dist) {
    case RELCORE_NORMAL: return relcore_normal_quantile(p);
    case RELCORE_SEV: return log(-log1p(-p));
    case RELCORE_LOGISTIC: return fabs(p - 0.5) < 0.2 ? log1p((2 * p - 1) / (1 - p)) : log(p / (1 - p));
    case RELCORE_LEV: return -log(-log(p));
    default: return NAN;
    }
}

#endif
