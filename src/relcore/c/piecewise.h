/* Information and a probability as piecewise polynomials in one variable.
 *
 * The axis is cut into equal bins, and each bin names the piece that covers it. The first and last bins reach to
 * infinity. A piece has four polynomials, interleaved so that one vector register evaluates them all: log2 f11,
 * f12 / f11, f22 / f11 and probability / f11. Unlike the entries themselves, these stay smooth in the tails. */
#ifndef RELCORE_PIECEWISE_H
#define RELCORE_PIECEWISE_H

#include <stddef.h>
#include <stdint.h>

enum { PIECE_TERMS = 10, PIECE_LANES = 4, PIECE_SIZE = PIECE_TERMS * PIECE_LANES };

typedef struct {
    double scale;          /* x = scale * argument, and bin k holds k <= x < k + 1 */
    double first, last;    /* the numbers of the outermost bins */
    double floor;          /* everything is 0 where log2 f11 is below this */
    const uint16_t *piece; /* by bin, counted from the first */
    const double *centre;  /* by piece */
    const double *terms;   /* [piece][power of x - centre][lane] */
} relcore_piecewise;

/* By distribution: the information of a unit right-censored at z, and the cdf. */
extern const relcore_piecewise relcore_lsinf_tables[4];
/* By distribution: the information that is lost by censoring below z <= 0 too, with f11 and f22 exchanged. */
extern const relcore_piecewise relcore_lsinf_losses[4];

/* `probability` may be NULL. */
void relcore_piecewise_eval(const relcore_piecewise *table, size_t n, const double *argument, double *f11, double *f12,
                            double *f22, double *probability);

#endif
