/* What a life test tells of a unit whose stress moves in steps and ramps, and when the unit is expected to fail.
 *
 * Each mode's damage adds up at the rate exp(-location), and the mode comes when the log of that is sigma Z. The
 * information on a mode is the integral of (d log hazard)(d log hazard)' over that mode's first failures. */
#ifndef RELCORE_STEPPED_H
#define RELCORE_STEPPED_H

#include <stddef.h>
#include <stdint.h>

/* The modes share no value. Mode m has sizes[m] of the p free values, after those of the modes before it. */
typedef struct {
    int n_modes, p;
    const int *dists, *sizes;
    int n_looks; /* if any, there is one mode, whose failure is seen only at these rising times and at the stop */
    const double *looks;
    double tolerance; /* of the quadrature, as a share of the unit's chance of failing */
} relcore_stepped_model;

/* A ramp is given as so many steps, at the nodes of Gauss's rule and as long as its weights. Its rate is the polynomial
 * through theirs, unless it is too steep for that or crosses a fatigue limit. They then count as plain steps. */
enum { RELCORE_RAMP_STEPS = 8 };

/* Entry j of row r is at steps[r * step_stride + j]. For each mode in turn, a row has the location, and the next rows
 * its derivatives. A location that is not finite does no damage. */
typedef struct {
    size_t n_steps;
    const double *durations, *steps;
    ptrdiff_t step_stride;
    const uint8_t *starts_ramp; /* for each step */
    const double *scatter; /* for each mode in turn: sigma, the susceptible fraction, and the derivatives of each */
    double stop;
    int repeats; /* if not, the durations must reach the stop */
} relcore_stepped_unit;

/* Add the unit's information to `information` (p, p), and its chance of failing first in each step by each mode to
 * `chances` (n_steps, n_modes), which stay 0 with looks; a ramp's may all be in its first step. Returns the expected
 * time on test, or -1 if memory ran out. */
double relcore_stepped(const relcore_stepped_model *model, const relcore_stepped_unit *unit, double *information,
                       double *chances);

#endif
