/* Two competing modes and a clock: what the public functions and their table share. */
#ifndef RELCORE_COMPETING_RIGHT_H
#define RELCORE_COMPETING_RIGHT_H

#include <stddef.h>

/* f11, f12, f22 and the probability at one point, by quadrature. */
void relcore_competing_right_all(int dist, int competing_dist, double delta, double ratio, double z_right, double f[4]);

/* Polynomial pieces that cover the places where these n points crowd. It serves any other point too, by quadrature.
 * _new returns NULL when memory runs out. Threads may share a table. */
typedef struct relcore_clock_table relcore_clock_table;
relcore_clock_table *relcore_clock_table_new(int dist, int competing_dist, double ratio, size_t n, const double *delta,
                                             const double *z_right);
/* `out` has the arrays for f11, f12, f22 and the probability, and NULL for the first three or the last if they are not
 * wanted. */
void relcore_clock_table_eval(const relcore_clock_table *table, size_t n, const double *delta, const double *z_right,
                              double *const out[4]);
void relcore_clock_table_free(relcore_clock_table *table);

#endif
