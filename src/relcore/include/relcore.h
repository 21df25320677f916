/* relcore's public kernels. Every function is re-entrant, and takes NaN and infinity without harm.
 *
 * Information comes as sigma^2 times one unit's expected information on (mu, mu), (mu, sigma) and (sigma, sigma),
 * named f11, f12 and f22. Output arrays hold n values and must not overlap the inputs or each other. An unknown
 * distribution, or an argument outside its domain, gives NaN.
 *
 * A C program compiles the sources in ../c beside its own. A Python extension includes relcore_capi.h instead. */
#ifndef RELCORE_H
#define RELCORE_H

#include <stddef.h>

/* Raised when functions are added. No declaration is ever changed or removed. */
#define RELCORE_API_VERSION 2

#ifdef __cplusplus
extern "C" {
#endif

/* The standard normal, smallest extreme value, logistic and largest extreme value distributions. */
enum { RELCORE_NORMAL = 0, RELCORE_SEV = 1, RELCORE_LOGISTIC = 2, RELCORE_LEV = 3 };

/* The information of a unit censored outside (z_left, z_right), in standard units; z_left <= z_right. */
void relcore_lsinf_at(int dist, double z_right, double z_left, double f[3]);
void relcore_lsinf(int dist, size_t n, const double *z_right, const double *z_left, double *f11, double *f12,
                   double *f22);
/* The same with z_left = -infinity, and faster. */
void relcore_lsinf_right(int dist, size_t n, const double *z_right, double *f11, double *f12, double *f22);

/* The information on Y1 when min(Y1, Y2) and its cause are seen, and P(Y1 < Y2), by quadrature.
 * delta = (mu2 - mu1) / sigma1, and ratio = sigma2 / sigma1 is positive and finite. */
void relcore_competing_at(int dist, int competing_dist, double delta, double ratio, double f[3]);
void relcore_competing(int dist, int competing_dist, size_t n, const double *delta, double ratio, double *f11,
                       double *f12, double *f22);
double relcore_competing_probability_at(int dist, int competing_dist, double delta, double ratio);
void relcore_competing_probability(int dist, int competing_dist, size_t n, const double *delta, double ratio,
                                   double *probability);

/* The same at one ratio, interpolated between delta_low and delta_high and by quadrature elsewhere.
 * _new returns NULL when memory runs out. Threads may share a table. */
typedef struct relcore_competing_table relcore_competing_table;
relcore_competing_table *relcore_competing_table_new(int dist, int competing_dist, double ratio, double delta_low,
                                                     double delta_high);
void relcore_competing_table_eval(const relcore_competing_table *table, size_t n, const double *delta, double *f11,
                                  double *f12, double *f22);
void relcore_competing_table_probability(const relcore_competing_table *table, size_t n, const double *delta,
                                         double *probability);
void relcore_competing_table_free(relcore_competing_table *table);

/* P(N <= k) and P(N > k), or their logs, at each of n_k values. N counts the successes among counts[i] independent
 * trials of chance p[i], for i < n. counts holds whole numbers, 1e15 at most in all, or is NULL for one trial each.
 * Returns 0, RELCORE_NO_MEMORY, or RELCORE_BAD_INPUT for a chance or a count outside its domain. */
enum { RELCORE_NO_MEMORY = 1, RELCORE_BAD_INPUT = 2 };
int relcore_poisson_binomial_tails(size_t n, const double *p, const double *counts, size_t n_k, const double *k,
                                   double *cdf, double *sf);
int relcore_poisson_binomial_log_tails(size_t n, const double *p, const double *counts, size_t n_k, const double *k,
                                       double *log_cdf, double *log_sf);

/* One number from the n arguments in x, which is the form that scipy.integrate.quad calls. `entry` is 0, 1 or 2 for
 * f11, f12 or f22, and 3 for the competing probability. */
double relcore_lsinf_entry(int n, double *x);     /* x = z_right, z_left, dist, entry */
double relcore_competing_entry(int n, double *x); /* x = delta, ratio, dist, competing_dist, entry[, z_right] */

/* Since version 2: the competing kernels for a unit that a clock also censors, at z_right = (y - mu1) / sigma1. The
 * probability is P(Y1 < Y2, Z1 < z_right). The array forms interpolate wherever many of their points lie close
 * together, so pass the points in one call. */
void relcore_competing_right_at(int dist, int competing_dist, double delta, double ratio, double z_right, double f[3]);
void relcore_competing_right(int dist, int competing_dist, size_t n, const double *delta, double ratio,
                             const double *z_right, double *f11, double *f12, double *f22);
double relcore_competing_right_probability_at(int dist, int competing_dist, double delta, double ratio, double z_right);
void relcore_competing_right_probability(int dist, int competing_dist, size_t n, const double *delta, double ratio,
                                         const double *z_right, double *probability);

#ifdef __cplusplus
}
#endif

#endif
