/* The competing-risk integrals at one ratio, as polynomial pieces fitted to the quadrature.
 *
 * The bins always span everything between no information and full information, and pieces come from halving that span,
 * so no piece depends on the range asked for. A bin with no piece gives NaN, which sends it to the quadrature. */
#include <stdlib.h>
#include <string.h>

#include "arena.h"
#include "competing.h"
#include "distributions.h"
#include "piecewise.h"

enum { BINS = 4096, WIDEST = 512, MOST_PIECES = 256, NODES = PIECE_TERMS + 2, BLOCK = 512 };
enum { MISSING, ZERO, FULL, FITTED }; /* the first pieces */
static const double TOLERANCE = 2e-12;

struct relcore_competing_table {
    relcore_rivals rivals;
    relcore_piecewise pieces;
    uint16_t *piece; /* these three are the arrays of `pieces`, to be written */
    double *centre, *terms;
};

/* The table comes first in its arena, so that freeing it frees its arrays. Returns NULL while measuring. */
static relcore_competing_table *lay_out(relcore_arena *arena) {
    relcore_competing_table *table, arrays = {0};
    RELCORE_TAKE(arena, table, 1);
    RELCORE_TAKE(arena, arrays.piece, BINS + 2);
    RELCORE_TAKE(arena, arrays.centre, MOST_PIECES);
    relcore_arena_align(arena);
    RELCORE_TAKE(arena, arrays.terms, MOST_PIECES * PIECE_SIZE);
    if (table) *table = arrays;
    return table;
}

typedef struct {
    relcore_competing_table *table;
    int n_pieces;
    double bins_per_u, low, high;   /* the range asked for, in bins */
    double chebyshev[NODES][NODES]; /* [degree][node] */
} Builder;

static void set_lanes(const double f[4], double lanes[PIECE_LANES]) {
    lanes[0] = log2(f[0]);
    for (int k = 1; k < PIECE_LANES; k++) lanes[k] = f[k] / f[0];
}

/* Turn a Chebyshev series in t / half into powers of t, which are every PIECE_LANES-th of `terms`. */
static void write_powers(const double *series, double half, double *terms) {
    double before[PIECE_TERMS + 1] = {1}, now[PIECE_TERMS + 1] = {0, 1}, power[PIECE_TERMS] = {series[0]}, unit = 1;
    for (int degree = 1; degree < PIECE_TERMS; degree++) {
        for (int j = 0; j <= degree; j++) power[j] += series[degree] * now[j];
        for (int j = degree + 1; j >= 0; j--) {
            double next = (j ? 2 * now[j - 1] : 0) - before[j];
            before[j] = now[j];
            now[j] = next;
        }
    }
    for (int j = 0; j < PIECE_TERMS; j++, unit /= half) terms[j * PIECE_LANES] = power[j] * unit;
}

/* Fit the next piece, and return its error in units of the tolerance, judged by the two terms that are dropped. */
static double fit(Builder *builder, double centre, double half) {
    double lanes[NODES][PIECE_LANES], f[4], error = 0;
    for (int j = 0; j < NODES; j++) {
        double x = centre + half * builder->chebyshev[1][j];
        relcore_rivals_integrate(&builder->table->rivals, x / builder->bins_per_u, f);
        if (!(f[0] > 0)) return INFINITY;
        set_lanes(f, lanes[j]);
    }
    const double *middle = lanes[NODES / 2];
    double size[PIECE_LANES] = {1 + fabs(middle[0]) / 200, sqrt(middle[2]), middle[2], middle[3]};
    for (int k = 0; k < PIECE_LANES; k++) {
        double series[NODES] = {0};
        for (int degree = 0; degree < NODES; degree++)
            for (int j = 0; j < NODES; j++)
                series[degree] += (lanes[j][k] - middle[k]) * builder->chebyshev[degree][j] * (2. / NODES);
        series[0] = series[0] / 2 + middle[k];
        error = fmax(error, (fabs(series[NODES - 2]) + fabs(series[NODES - 1])) / (TOLERANCE * size[k]));
        write_powers(series, half, builder->table->terms + builder->n_pieces * PIECE_SIZE + k);
    }
    builder->table->centre[builder->n_pieces] = centre;
    return error;
}

static void assign(relcore_competing_table *table, int left, int width, int piece) {
    for (int k = 0; k < width; k++) table->piece[left - (int)table->pieces.first + k] = (uint16_t)piece;
}

static int is_under_floor(const Builder *builder, double x) {
    double f[4];
    relcore_rivals_integrate(&builder->table->rivals, x / builder->bins_per_u, f);
    return f[0] < COMPETING_FLOOR;
}

/* Cover bins from `left`, halving until a polynomial fits. `error` is what is expected of one piece that wide. */
static void cover(Builder *builder, int left, int width, double error) {
    const relcore_rivals *rivals = &builder->table->rivals;
    if (left >= rivals->u_full * builder->bins_per_u) {
        assign(builder->table, left, width, FULL);
        return;
    }
    if (left > builder->high || left + width < builder->low || builder->n_pieces == MOST_PIECES) return;
    if (left < 0 && is_under_floor(builder, left + width)) {
        assign(builder->table, left, width, ZERO);
        return;
    }
    if (error < 30 || isinf(error) || width == 1) error = fit(builder, left + width / 2., width / 2.);
    if (error <= 1) assign(builder->table, left, width, builder->n_pieces++);
    else if (width > 1) {
        cover(builder, left, width / 2, error / 1024);
        cover(builder, left + width / 2, width / 2, error / 1024);
    }
}

/* The pieces that are constant. */
static void start_pieces(Builder *builder) {
    double f[4];
    memset(builder->table->terms, 0, FITTED * PIECE_SIZE * sizeof(double));
    memset(builder->table->centre, 0, FITTED * sizeof(double));
    builder->table->terms[MISSING * PIECE_SIZE] = NAN;
    builder->table->terms[ZERO * PIECE_SIZE] = -1000;
    relcore_rivals_integrate(&builder->table->rivals, INFINITY, f);
    set_lanes(f, builder->table->terms + FULL * PIECE_SIZE);
    builder->n_pieces = FITTED;
}

relcore_competing_table *relcore_competing_table_new(int dist, int competing_dist, double ratio, double delta_low,
                                                     double delta_high) {
    relcore_arena arena = {0};
    lay_out(&arena);
    if (!relcore_arena_allocate(&arena)) return NULL;
    relcore_competing_table *table = lay_out(&arena);
    const relcore_rivals rivals = relcore_rivals_of(dist, competing_dist, ratio);
    table->rivals = rivals;
    Builder builder = {.table = table};
    builder.bins_per_u = rivals.valid ? (BINS - 2) / (rivals.u_full - rivals.u_zero) : 1;
    double scale = builder.bins_per_u * rivals.scale, first = floor(rivals.u_zero * builder.bins_per_u) - 1;
    table->pieces = (relcore_piecewise){scale,        first,         first + BINS + 1, log2(COMPETING_FLOOR),
                                        table->piece, table->centre, table->terms};
    start_pieces(&builder);
    assign(table, (int)first, BINS + 2, MISSING);
    if (!rivals.valid) return table;
    table->piece[0] = ZERO;
    table->piece[BINS + 1] = FULL;

    builder.low = delta_low * scale, builder.high = delta_high * scale; /* a NaN end excludes nothing */
    if (builder.low > builder.high) return table;
    for (int j = 0; j < NODES; j++) {
        double (*t)[NODES] = builder.chebyshev, node = cos(3.14159265358979323846 * (j + 0.5) / NODES);
        t[0][j] = 1;
        t[1][j] = node;
        for (int degree = 2; degree < NODES; degree++) t[degree][j] = 2 * node * t[degree - 1][j] - t[degree - 2][j];
    }
    for (int k = 0; k < BINS; k += WIDEST) cover(&builder, (int)first + 1 + k, WIDEST, 0);
    return table;
}

/* Values are bounded, so their sum is NaN only if one of them is. */
static int has_nan(size_t n, const double *x) {
    double sum[8] = {0};
    size_t i = 0;
    for (; i + 8 <= n; i += 8)
        for (int k = 0; k < 8; k++) sum[k] += x[i + k];
    for (; i < n; i++) sum[0] += x[i];
    return isnan(((sum[0] + sum[1]) + (sum[2] + sum[3])) + ((sum[4] + sum[5]) + (sum[6] + sum[7])));
}

static void evaluate_block(const relcore_competing_table *table, size_t n, const double *delta, double *f11,
                           double *f12, double *f22, double *probability) {
    relcore_piecewise_eval(&table->pieces, n, delta, f11, f12, f22, probability);
    if (!has_nan(n, f11)) return;
    for (size_t i = 0; i < n; i++) {
        if (!isnan(f11[i])) continue;
        double f[4];
        relcore_rivals_at(&table->rivals, delta[i], f);
        f11[i] = f[0];
        f12[i] = f[1];
        f22[i] = f[2];
        if (probability) probability[i] = f[3];
    }
}

void relcore_competing_table_eval(const relcore_competing_table *table, size_t n, const double *delta, double *f11,
                                  double *f12, double *f22) {
    for (size_t i = 0; i < n; i += BLOCK)
        evaluate_block(table, n - i < BLOCK ? n - i : BLOCK, delta + i, f11 + i, f12 + i, f22 + i, NULL);
}

void relcore_competing_table_probability(const relcore_competing_table *table, size_t n, const double *delta,
                                         double *probability) {
    double unused[3][BLOCK];
    for (size_t i = 0; i < n; i += BLOCK) {
        size_t size = n - i < BLOCK ? n - i : BLOCK;
        evaluate_block(table, size, delta + i, unused[0], unused[1], unused[2], probability + i);
        for (size_t j = i; j < i + size; j++) probability[j] = probability[j] > 1 ? 1 : probability[j];
    }
}

void relcore_competing_table_free(relcore_competing_table *table) { free(table); }
