/* The kernels as functions of a vector of doubles, for integrators that take a callback. */
#include <math.h>

#include "../include/relcore.h"

/* x if it is one of 0 ... count - 1, and otherwise -1. */
static int choice(double x, int count) { return x >= 0 && x < count && x == (int)x ? (int)x : -1; }

double relcore_lsinf_entry(int n, double *x) {
    if (n != 4 || choice(x[3], 3) < 0) return NAN;
    double f[3];
    relcore_lsinf_at(choice(x[2], 4), x[0], x[1], f);
    return f[(int)x[3]];
}

double relcore_competing_entry(int n, double *x) {
    if ((n != 5 && n != 6) || choice(x[4], 4) < 0) return NAN;
    int dist = choice(x[2], 4), competing_dist = choice(x[3], 4);
    double f[3], z_right = n == 6 ? x[5] : INFINITY;
    if (x[4] == 3) return relcore_competing_right_probability_at(dist, competing_dist, x[0], x[1], z_right);
    relcore_competing_right_at(dist, competing_dist, x[0], x[1], z_right, f);
    return f[(int)x[4]];
}
