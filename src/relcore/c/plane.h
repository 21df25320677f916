/* The competing-risk integrals as polynomials in two variables, fitted to their quadrature where many points lie.
 *
 * A point is a delta and one other argument. Whoever asks for a table says how such a point becomes coordinates (u, x),
 * in which no feature is much narrower than 1, and how to integrate. Results are f11, f12, f22 and the probability. */
#ifndef RELCORE_PLANE_H
#define RELCORE_PLANE_H

#include <stddef.h>

enum { PLANE_REACH = 48 }; /* a table spans -PLANE_REACH to PLANE_REACH on both axes */
enum { PLANE_WIDEST = 8 }; /* no piece lies across a multiple of this */
enum { PLANE_NODES = 15 }; /* along each side of a piece */
#define PLANE_TOLERANCE 4e-11

typedef struct relcore_plane relcore_plane;
struct relcore_plane {
    int dist, competing_dist;
    double ratio;            /* if the points share one */
    size_t points_per_piece; /* the fewest that repay one */
    void (*coordinates)(const relcore_plane *plane, size_t n, const double *delta, const double *other, double *u,
                        double *x);
    void (*at_point)(const relcore_plane *plane, double delta, double other, double f[4]);
    void (*at_nodes)(const relcore_plane *plane, double u, const double x[PLANE_NODES], double f[PLANE_NODES][4]);
    /* Whether nothing changes beyond x = PLANE_REACH, at this u and above. It may be NULL, for never. */
    int (*is_saturated)(const relcore_plane *plane, double u);
};

/* Pieces that cover the places where these n points crowd. The table serves any other point too, by quadrature.
 * _new returns NULL when memory runs out. Threads may share a table. */
typedef struct relcore_plane_table relcore_plane_table;
relcore_plane_table *relcore_plane_table_new(relcore_plane plane, size_t n, const double *delta, const double *other);

/* The steps of _new, for a caller who shares them among threads. The table is the same however that is done.
 * Begin; count each part of the points; choose the tiles, which returns their number; fit each tile, which returns 0 if
 * memory ran out; and finish. Parts may be counted at the same time, and so may tiles be fitted. */
relcore_plane_table *relcore_plane_table_begin(relcore_plane plane, int n_parts);
void relcore_plane_table_count(relcore_plane_table *table, int part, size_t n, const double *delta,
                               const double *other);
int relcore_plane_table_choose_tiles(relcore_plane_table *table);
int relcore_plane_table_fit_tile(relcore_plane_table *table, int tile);
void relcore_plane_table_finish(relcore_plane_table *table);

/* `out` has the arrays for f11, f12, f22 and the probability, and NULL for the first three or the last if they are not
 * wanted. */
void relcore_plane_table_eval(const relcore_plane_table *table, size_t n, const double *delta, const double *other,
                              double *const out[4]);
void relcore_plane_table_free(relcore_plane_table *table);

/* The other argument is the stop, z_right, and the points share one ratio. */
relcore_plane relcore_plane_of_stops(int dist, int competing_dist, double ratio);
/* The other argument is the ratio, and there is no clock. */
relcore_plane relcore_plane_of_ratios(int dist, int competing_dist);

#endif
