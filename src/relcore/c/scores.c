#include "scores.h"

#include <string.h>

#include "dispatch.h"
#include "distributions.h"
#include "gamma_height.h"
#include "gamma_score_table.h"

enum { ORDERS = 4, MOST_TERMS = 500 };
#define TABLE_FROM 20
#define CLOSE 1e-16

/* The log of Mills' ratio, sf(z) / pdf(z), for a z that is not far below 0. */
static double log_mills(double z) { return -log(relcore_hazard(RELCORE_NORMAL, z)); }

/* The normal quantile of exp(log_p), even if that underflows. */
static double quantile_of_log(double log_p) {
    if (log_p > -RELCORE_LOG_TWO) return -relcore_normal_quantile(fmax(-expm1(log_p), 0));
    if (!(log_p < -700)) return relcore_normal_quantile(exp(log_p));
    double z = sqrt(-2 * log_p);
    for (int pass = 0; pass < 5 && z < 1e10; pass++) z = sqrt(2 * (log_mills(z) - RELCORE_LOG_ROOT_TWO_PI - log_p));
    return -z;
}

/* The table's sum of a^s P(y), with y = log(x / a). A derivative in a turns a term into a^(s - 1) (s P - P'). */
static inline void sum_table(double a, double y, int order, double *score) {
    double sums[SCORE_COLUMNS] = {0}, row[SCORE_COLUMNS + 1] = {0}, r = 1 / a, weight = sqrt(a);
    for (int j = 0; j < order; j++) weight *= r;
    for (int k = 0; k < SCORE_ROWS && (k < 2 || weight > 1e-14 * (order ? r * r * r : 1)); k++, weight *= r) {
        memcpy(row, score_table[k], sizeof score_table[k]);
        for (int j = 0; j < order; j++)
            for (int n = 0; n < SCORE_COLUMNS; n++) row[n] = (0.5 - k - j) * row[n] - (n + 1) * row[n + 1];
        for (int n = 0; n < SCORE_COLUMNS; n++) sums[n] += weight * row[n];
    }
    double even = 0, odd = 0;
    for (int n = SCORE_COLUMNS - 2; n >= 0; n -= 2) {
        even = even * (y * y) + sums[n];
        odd = odd * (y * y) + sums[n + 1];
    }
    *score = even + y * odd;
}

RELCORE_DISPATCH(relcore_gamma_score_by_table, sum_table, (double a, double y, int order, double *score),
                 (a, y, order, score))

/* Below, a function of the shape is the first n coefficients of its Taylor series about a. */

#if RELCORE_PORTABLE_PASS
/* Add `sign` times the log of `f`, and its derivatives, to `sums`. */
static void add_log(const double f[ORDERS], double sign, double sums[ORDERS]) {
    double first = f[1] / f[0], second = f[2] / f[0], third = f[3] / f[0];
    sums[0] += sign * log(f[0]);
    sums[1] += sign * first;
    sums[2] += sign * (2 * second - first * first);
    sums[3] += sign * (6 * (third - first * second) + 2 * first * first * first);
}

/* The lower tail is the density of log X, times the sum over k of x^k / (a (a + 1) ... (a + k)). */
static void add_lower_series(double a, double x, int n, double log_tail[ORDERS]) {
    double term[ORDERS] = {1}, sum[ORDERS] = {0};
    for (int k = 0; k < MOST_TERMS; k++) {
        double r = 1 / (a + k), ratio = k ? x * r : r, lower = 0;
        for (int j = 0; j < n; j++) sum[j] += lower = term[j] = ratio * term[j] - r * lower;
        if (fabs(term[n - 1]) <= CLOSE * fabs(sum[n - 1])) break;
    }
    add_log(sum, 1, log_tail);
}

/* The upper tail is the same density, over Legendre's continued fraction x + 1 - a + 1 (a - 1) / (x + 3 - a + ...).
 * It is summed from a depth at which the rest is below rounding, for x > a + 1 and outside the range of the table. */
static void add_upper_fraction(double a, double x, int n, double log_tail[ORDERS]) {
    int depth = 16 + (int)(a < TABLE_FROM ? 120 / x + a / 2 : 0);
    double f[ORDERS] = {x + 2 * depth + 1 - a, -1};
    for (int k = depth; k > 0; k--) {
        double r = 1 / f[0], quotient[ORDERS] = {k * (a - k), k};
        for (int j = 0; j < n; j++) {
            for (int i = 0; i < j; i++) quotient[j] -= quotient[i] * f[j - i];
            quotient[j] *= r;
        }
        memcpy(f, quotient, sizeof f);
        f[0] += x + 2 * k - 1 - a;
        f[1] -= 1;
    }
    add_log(f, -1, log_tail);
}

/* A derivative of w, where log Phi(w) and its derivatives are `log_tail`. */
static double score_of_log_tail(const double log_tail[ORDERS], int order) {
    double w = quantile_of_log(log_tail[0]);
    if (!order) return w;
    double h = relcore_hazard(RELCORE_NORMAL, -w), bend = w + h, first = log_tail[1] / h;
    if (order == 1) return first;
    double second = log_tail[2] / h + bend * first * first;
    if (order == 2) return second;
    return log_tail[3] / h + first * (bend * (log_tail[2] / h + 2 * second) + (1 - h * bend) * first * first);
}

double relcore_gamma_score(double a, double x, int order) {
    if (isnan(a) || isnan(x)) return NAN;
    if (x < 0 || (x == 0 && a > 0) || a == INFINITY) return order ? 0 : -INFINITY;
    if (a <= 0 || x == INFINITY) return order ? 0 : INFINITY;
    double ratio = x / a, y = ratio > 1e-300 && ratio < 1e300 ? log(ratio) : log(x) - log(a);
    if (a >= TABLE_FROM && fabs(y) <= 1) {
        double score;
        relcore_gamma_score_by_table(a, y, order, &score);
        return score;
    }
    relcore_derivatives height = relcore_gamma_heights(a);
    /* It begins as the log of the density of log X. */
    double log_tail[ORDERS] = {height.value + a * y - (x - a), height.first + y, height.second - 1 / a,
                               height.third + 1 / (a * a)};
    if (x > a + 1) {
        add_upper_fraction(a, x, order + 1, log_tail);
        return -score_of_log_tail(log_tail, order);
    }
    add_lower_series(a, x, order + 1, log_tail);
    return score_of_log_tail(log_tail, order);
}

/* The log of 1 - M(p + q) / M(p - q), for Mills' ratio M. A small q would lose its digits in that difference. */
static double log_share_not_reflected(double p, double q) {
    if (q > 1e-5 * fmax(p, 1)) return relcore_log1m_exp(log_mills(p + q) - log_mills(p - q));
    double slope = p > 1e4 ? 1 / p : relcore_hazard(RELCORE_NORMAL, p) - p; /* of -log M */
    return relcore_log1m_exp(-2 * q * slope);
}

double relcore_passage_score(double p, double q) {
    if (isnan(p) || isnan(q)) return NAN;
    if (q <= 0 || p == INFINITY) return INFINITY;
    if (q == INFINITY) return -INFINITY;
    double gap = p - q, sum = p + q;
    if (gap < 0) {
        /* Written as it stands, the second term would be infinity times 0. */
        double ends_beyond = relcore_log_cdf(RELCORE_NORMAL, gap);
        double came_back = sum > 0 ? relcore_log_pdf(RELCORE_NORMAL, gap) + log_mills(sum)
                                   : 2 * p * q + relcore_log_sf(RELCORE_NORMAL, sum);
        double larger = fmax(ends_beyond, came_back);
        if (larger == -INFINITY) return larger;
        double log_passed = larger + log1p(exp(-fabs(ends_beyond - came_back)));
        if (log_passed < -0.1 || gap < -5) return quantile_of_log(log_passed);
    }
    return -quantile_of_log(relcore_log_sf(RELCORE_NORMAL, gap) + log_share_not_reflected(p, q));
}
#endif
