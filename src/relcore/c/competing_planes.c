/* The two planes on which competing modes are tabulated: of delta and the stop, and of delta and the ratio. */
#include <stdint.h>
#include <string.h>

#include "competing.h"
#include "competing_right.h"
#include "distributions.h"
#include "first_failure.h"
#include "plane.h"

static const double TAME = 1e100; /* at a more extreme ratio, the coordinates overflow or lose their digits */

/* u is delta in the wider mode's sigmas, and x is the stop as a score of the narrower mode. */
static void stop_coordinates(const relcore_plane *plane, size_t n, const double *delta, const double *z_right,
                             double *restrict u, double *restrict x) {
    double ratio = plane->ratio, per_wide = 1 / fmax(ratio, 1), per_narrow = 1 / fmin(ratio, 1);
    for (size_t i = 0; i < n; i++) {
        u[i] = delta[i] * per_wide;
        x[i] = (z_right[i] - (ratio > 1 ? 0 : delta[i])) * per_narrow;
    }
}

static double stop_at(const relcore_plane *plane, double delta, double x) {
    return plane->ratio > 1 ? x : delta + plane->ratio * x;
}

static void at_stop(const relcore_plane *plane, double delta, double z_right, double f[4]) {
    relcore_competing_right_all(plane->dist, plane->competing_dist, delta, plane->ratio, z_right, f);
}

/* One walk of the quadrature passes all the stops. */
static void at_stops(const relcore_plane *plane, double u, const double x[PLANE_NODES], double f[PLANE_NODES][4]) {
    double delta = u * fmax(plane->ratio, 1), z_right[PLANE_NODES], integrals[PLANE_NODES][FIRST_INTEGRALS];
    relcore_mode own = {plane->dist, 0, 0, 1, 1}, rival = {plane->competing_dist, 0, delta, plane->ratio, 1};
    for (int j = 0; j < PLANE_NODES; j++) z_right[j] = stop_at(plane, delta, x[j]);
    relcore_first_failures(&own, 1, &rival, PLANE_NODES, z_right, integrals[0]);
    for (int j = 0; j < PLANE_NODES; j++) memcpy(f[j], integrals[j], sizeof f[j]);
}

/* Whether a stop at the top of the table is as good as none. It matters most at the lowest u. */
static int is_as_good_as_no_stop(const relcore_plane *plane, double u) {
    double delta = u * fmax(plane->ratio, 1), stopped[4], endless[4];
    at_stop(plane, delta, stop_at(plane, delta, PLANE_REACH), stopped);
    at_stop(plane, delta, INFINITY, endless);
    for (int k = FIRST_F22; k <= FIRST_CHANCE; k++)
        if (!(fabs(endless[k] - stopped[k]) < PLANE_TOLERANCE * endless[k])) return 0;
    return 1;
}

relcore_plane relcore_plane_of_stops(int dist, int competing_dist, double ratio) {
    int is_tame = relcore_rivals_of(dist, competing_dist, ratio).valid && ratio >= 1 / TAME && ratio <= TAME;
    return (relcore_plane){.dist = dist,
                           .competing_dist = competing_dist,
                           .ratio = ratio,
                           .points_per_piece = is_tame ? 128 : SIZE_MAX,
                           .coordinates = stop_coordinates,
                           .at_point = at_stop,
                           .at_nodes = at_stops,
                           .is_saturated = is_as_good_as_no_stop};
}

/* The two sigmas are the legs of a right triangle. u is delta over its hypotenuse. t is the tangent of half its least
 * angle, in which the integrals are smoother than in the ratio. |x| rises from 0 at equal sigmas to PLANE_WIDEST at
 * t = 0, and x is positive if the ratio is above 1. So the table has room for every ratio. */
static const double T_OF_EQUALS = 0.41421356237309505;

static void ratio_coordinates(const relcore_plane *plane, size_t n, const double *delta, const double *ratio,
                              double *restrict u, double *restrict x) {
    (void)plane;
    for (size_t i = 0; i < n; i++) {
        double hypotenuse = sqrt(1 + ratio[i] * ratio[i]);
        double narrow = ratio[i] > 1 ? 1 : ratio[i], wide = ratio[i] > 1 ? ratio[i] : 1;
        double t = narrow / (wide + hypotenuse);
        u[i] = ratio[i] < TAME ? delta[i] / hypotenuse : NAN;
        x[i] = (ratio[i] > 1 ? PLANE_WIDEST : -PLANE_WIDEST) * (1 - t * (1 / T_OF_EQUALS));
    }
}

static void at_ratio(const relcore_plane *plane, double delta, double ratio, double f[4]) {
    relcore_competing_right_all(plane->dist, plane->competing_dist, delta, ratio, INFINITY, f);
}

static void at_ratios(const relcore_plane *plane, double u, const double x[PLANE_NODES], double f[PLANE_NODES][4]) {
    for (int j = 0; j < PLANE_NODES; j++) {
        double t = T_OF_EQUALS * (1 - fabs(x[j]) / PLANE_WIDEST), slope = 2 * t / (1 - t * t);
        double ratio = fabs(x[j]) > PLANE_WIDEST ? NAN : x[j] > 0 ? 1 / slope : slope;
        at_ratio(plane, u * sqrt(1 + ratio * ratio), ratio, f[j]);
    }
}

relcore_plane relcore_plane_of_ratios(int dist, int competing_dist) {
    return (relcore_plane){.dist = dist,
                           .competing_dist = competing_dist,
                           .points_per_piece = 2 * PLANE_NODES * PLANE_NODES,
                           .coordinates = ratio_coordinates,
                           .at_point = at_ratio,
                           .at_nodes = at_ratios};
}
