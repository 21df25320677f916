/* The public kernels for two competing modes and a clock. */
#include "competing_right.h"

#include "competing.h"
#include "distributions.h"
#include "first_failure.h"
#include "piecewise.h"
#include "plane.h"

enum { POINTS_PER_TABLE = 1024 }; /* the fewest that may repay one */

void relcore_competing_right_all(int dist, int competing_dist, double delta, double ratio, double z_right,
                                 double f[4]) {
    relcore_rivals rivals = relcore_rivals_of(dist, competing_dist, ratio);
    if (!rivals.valid || isnan(delta) || isnan(z_right)) f[0] = f[1] = f[2] = f[3] = NAN;
    else if (z_right == INFINITY) relcore_rivals_at(&rivals, delta, f);
    else {
        relcore_mode own = {dist, 0, 0, 1, 1}, rival = {competing_dist, 0, delta, ratio, 1};
        double integrals[FIRST_INTEGRALS];
        if ((delta - z_right) / ratio > FAR_RIGHT[relcore_reflected(competing_dist)]) /* the clock always comes first */
            relcore_piecewise_eval(&relcore_lsinf_tables[dist], 1, &z_right, integrals + FIRST_F11,
                                   integrals + FIRST_F12, integrals + FIRST_F22, integrals + FIRST_CHANCE);
        else relcore_first_failures(&own, 1, &rival, 1, &z_right, integrals);
        for (int k = 0; k < 4; k++) f[k] = integrals[FIRST_F11] < COMPETING_FLOOR ? 0 : integrals[k];
        if (f[3] > 1) f[3] = 1;
    }
}

void relcore_competing_right_at(int dist, int competing_dist, double delta, double ratio, double z_right, double f[3]) {
    double all[4];
    relcore_competing_right_all(dist, competing_dist, delta, ratio, z_right, all);
    for (int k = 0; k < 3; k++) f[k] = all[k];
}

double relcore_competing_right_probability_at(int dist, int competing_dist, double delta, double ratio,
                                              double z_right) {
    double all[4];
    relcore_competing_right_all(dist, competing_dist, delta, ratio, z_right, all);
    return all[3];
}

/* With no memory for a table, the quadrature gives the same answers more slowly. */
static void fill(int dist, int competing_dist, size_t n, const double *delta, double ratio, const double *z_right,
                 double *const out[4]) {
    relcore_plane plane = relcore_plane_of_stops(dist, competing_dist, ratio);
    relcore_plane_table *table = n < POINTS_PER_TABLE ? NULL : relcore_plane_table_new(plane, n, delta, z_right);
    if (table) {
        relcore_plane_table_eval(table, n, delta, z_right, out);
        relcore_plane_table_free(table);
        return;
    }
    for (size_t i = 0; i < n; i++) {
        double all[4];
        relcore_competing_right_all(dist, competing_dist, delta[i], ratio, z_right[i], all);
        for (int k = 0; k < 4; k++)
            if (out[k]) out[k][i] = all[k];
    }
}

void relcore_competing_right(int dist, int competing_dist, size_t n, const double *delta, double ratio,
                             const double *z_right, double *f11, double *f12, double *f22) {
    fill(dist, competing_dist, n, delta, ratio, z_right, (double *[4]){f11, f12, f22, NULL});
}

void relcore_competing_right_probability(int dist, int competing_dist, size_t n, const double *delta, double ratio,
                                         const double *z_right, double *probability) {
    fill(dist, competing_dist, n, delta, ratio, z_right, (double *[4]){NULL, NULL, NULL, probability});
}
