/* A window of the plane is cut into bins, and each bin names the rectangular piece that covers it. A piece has four
 * polynomials, or lanes, which stay smooth in the tails: log f11, f12 / f11, f22 / f11 and the log of the probability.
 * Pieces are fitted only where enough points lie to repay them, and the points of any other bin go to the quadrature.
 * They come from halving square tiles, each of which is fitted apart from the others.
 */
#include "plane.h"

#include <stdlib.h>
#include <string.h>

#include "arena.h"
#include "competing.h"
#include "dispatch.h"
#include "first_failure.h"
#include "vecmath.h"

enum { NODES = PLANE_NODES, DEGREE = NODES - 2, LEAST_DEGREE = DEGREE - 5 }; /* a degree counts both variables */
enum { U, X };                                                               /* the axes */
enum { LANES = 4, BINS_PER_UNIT = 4, BINS = 2 * PLANE_REACH * BINS_PER_UNIT };
enum { SIDE = BINS + 2 }; /* one more bin at each end reaches to infinity */
enum { TILE = PLANE_WIDEST * BINS_PER_UNIT, TILES = (BINS / TILE) * (BINS / TILE) };
enum { MOST_PIECES = 2048, MISSING = 0 };
enum { BATCH = 16384, BLOCK = 128 }; /* the points that are sorted together, and those that are evaluated together */

typedef struct {
    int degree;
    double terms[DEGREE + 1][DEGREE + 1]; /* [power of u][power of x] */
} Polynomial;

typedef struct {
    double centre[2]; /* the polynomials are in the distances from it */
    Polynomial lane[LANES];
} Piece;

typedef struct {
    int low[2], size[2]; /* in bins, counted from the window's corner */
} Box;

typedef struct {
    Box box;
    int capacity, n_pieces;
    Piece *pieces; /* until the table is finished, the tile's bins number these from 1 */
} Tile;

struct relcore_plane_table {
    relcore_plane plane;
    int n_parts, n_tiles, n_pieces;
    uint32_t *points_in_bin; /* for each part of the points; when the tiles are chosen, the first has them all */
    uint16_t *piece_of_bin;
    Tile tiles[TILES];
    const Piece *pieces[MOST_PIECES];
};

typedef struct {
    relcore_plane_table *table;
    Tile *tile;
    double node[NODES];             /* Chebyshev's, rising from -1 to 1 */
    double to_series[NODES][NODES]; /* [degree][node] */
    double to_powers[NODES][NODES]; /* [power][degree] */
} Builder;

/* A place is counted in bins from the window's corner. */
static inline double place_of(double coordinate) { return coordinate * BINS_PER_UNIT + BINS / 2; }
static inline double coordinate(double place) { return (place - BINS / 2) / BINS_PER_UNIT; }

/* The row or column of the bins that holds a place. NaN takes the first, which never has a piece. */
static inline int32_t line_of(double place) {
    place = place > -1 ? place : -1;
    return (int32_t)((place < BINS ? place : BINS) + 1);
}

/* The bins of up to BLOCK points. */
static inline void locate(const relcore_plane *plane, size_t n, const double *delta, const double *other,
                          int32_t *restrict bin) {
    _Alignas(64) double u[BLOCK], x[BLOCK];
    plane->coordinates(plane, n, delta, other, u, x);
    for (size_t i = 0; i < n; i++) bin[i] = line_of(place_of(u[i])) * SIDE + line_of(place_of(x[i]));
}

static inline int bin_at(int u, int x) { return (u + 1) * SIDE + x + 1; }
static inline int is_at_top(Box box) { return box.low[X] + box.size[X] == BINS; }

/* A box at the top may serve all points above it too, so they count for it. */
static inline size_t points_in(const relcore_plane_table *table, Box box) {
    size_t count = 0;
    for (int u = box.low[U]; u < box.low[U] + box.size[U]; u++)
        for (int x = 0; x < box.size[X] + is_at_top(box); x++) count += table->points_in_bin[bin_at(u, box.low[X] + x)];
    return count;
}

/* The four lanes at the box's nodes. Returns 0 if f11 nears the floor at any, where the quadrature loses digits. */
static inline int sample(const Builder *builder, Box box, double lanes[NODES][NODES][LANES]) {
    const relcore_plane *plane = &builder->table->plane;
    double node[2][NODES], f[NODES][LANES];
    for (int axis = U; axis <= X; axis++)
        for (int j = 0; j < NODES; j++)
            node[axis][j] = coordinate(box.low[axis] + box.size[axis] * (1 + builder->node[j]) / 2);
    for (int i = 0; i < NODES; i++) {
        plane->at_nodes(plane, node[U][i], node[X], f);
        for (int j = 0; j < NODES; j++) {
            if (!(f[j][FIRST_F11] > 1e15 * COMPETING_FLOOR)) return 0;
            for (int k = FIRST_F12; k <= FIRST_F22; k++) lanes[i][j][k] = f[j][k] / f[j][FIRST_F11];
            lanes[i][j][FIRST_F11] = log(f[j][FIRST_F11]);
            lanes[i][j][FIRST_CHANCE] = log(f[j][FIRST_CHANCE]);
        }
    }
    return 1;
}

/* out[j][a] is the sum over i of weights[a][i] in[i][j]. Done twice, it transforms both axes. */
static inline void transform_and_turn(const double weights[NODES][NODES], double in[NODES][NODES][LANES],
                                      double out[NODES][NODES][LANES]) {
    for (int a = 0; a < NODES; a++) {
        double sum[NODES * LANES] = {0};
        for (int i = 0; i < NODES; i++)
            for (int m = 0; m < NODES * LANES; m++) sum[m] += weights[a][i] * ((double *)in[i])[m];
        for (int j = 0; j < NODES; j++) memcpy(out[j][a], sum + j * LANES, sizeof out[j][a]);
    }
}

/* Turn the values at the nodes into Chebyshev series. */
static inline void to_series(const Builder *builder, double values[NODES][NODES][LANES]) {
    double halfway[NODES][NODES][LANES], middle[LANES];
    memcpy(middle, values[NODES / 2][NODES / 2], sizeof middle); /* taken out meanwhile, to keep the digits */
    for (int i = 0; i < NODES; i++)
        for (int j = 0; j < NODES; j++)
            for (int k = 0; k < LANES; k++) values[i][j][k] -= middle[k];
    transform_and_turn(builder->to_series, values, halfway);
    transform_and_turn(builder->to_series, halfway, values);
    for (int k = 0; k < LANES; k++) values[0][0][k] += middle[k];
}

/* Cut one lane's series to the least degree that the tolerance allows, but to DEGREE at most, and return that degree.
 * `error` is raised to what the cut at DEGREE costs along each axis, in units of the tolerance. */
static inline int shorten(double series[NODES][NODES][LANES], int k, double tolerance, double error[2]) {
    double by_degree[DEGREE + 1] = {0}, beyond[2] = {0};
    for (int a = 0; a < NODES; a++)
        for (int b = 0; b < NODES; b++) {
            double size = fabs(series[a][b][k]) / tolerance;
            if (a + b <= DEGREE) by_degree[a + b] += size;
            else beyond[U] += size * a / (a + b), beyond[X] += size * b / (a + b);
        }
    for (int axis = U; axis <= X; axis++) error[axis] = fmax(error[axis], beyond[axis]);
    int degree = DEGREE;
    for (double lost = beyond[U] + beyond[X]; degree > LEAST_DEGREE && lost + by_degree[degree] <= 1; degree--)
        lost += by_degree[degree];
    for (int a = 0; a < NODES; a++)
        for (int b = 0; b < NODES; b++)
            if (a + b > degree) series[a][b][k] = 0;
    return degree;
}

static inline void write_piece(const Builder *builder, Box box, double series[NODES][NODES][LANES], Piece *piece) {
    double halfway[NODES][NODES][LANES], unit[2][NODES];
    transform_and_turn(builder->to_powers, series, halfway);
    transform_and_turn(builder->to_powers, halfway, series);
    for (int axis = U; axis <= X; axis++) {
        piece->centre[axis] = box.low[axis] + box.size[axis] / 2.;
        for (int a = 0; a < NODES; a++) unit[axis][a] = a ? unit[axis][a - 1] * 2 / box.size[axis] : 1;
    }
    for (int k = 0; k < LANES; k++)
        for (int a = 0; a <= DEGREE; a++)
            for (int b = 0; a + b <= DEGREE; b++)
                piece->lane[k].terms[a][b] = series[a][b][k] * unit[U][a] * unit[X][b];
}

/* Fit the next piece, and give its error along each axis in units of the tolerance. */
static inline void fit(Builder *builder, Box box, double error[2]) {
    double series[NODES][NODES][LANES];
    error[U] = error[X] = INFINITY;
    if (!sample(builder, box, series)) return;
    double f22 = series[NODES / 2][NODES / 2][FIRST_F22], size[LANES] = {1, sqrt(f22), f22, 1};
    to_series(builder, series);
    Piece *piece = &builder->tile->pieces[builder->tile->n_pieces];
    error[U] = error[X] = 0;
    for (int k = 0; k < LANES; k++) piece->lane[k].degree = shorten(series, k, PLANE_TOLERANCE * size[k], error);
    if (error[U] + error[X] <= 1) write_piece(builder, box, series, piece);
}

void relcore_plane_table_fit(Builder *, Box, double *);
RELCORE_DISPATCH(relcore_plane_table_fit, fit, (Builder * builder, Box box, double *error), (builder, box, error))

static void keep_piece(Builder *builder, Box box) {
    const relcore_plane *plane = &builder->table->plane;
    int height = box.size[X];
    if (is_at_top(box) && plane->is_saturated && plane->is_saturated(plane, coordinate(box.low[U]))) height++;
    for (int u = box.low[U]; u < box.low[U] + box.size[U]; u++)
        for (int x = box.low[X]; x < box.low[X] + height; x++)
            builder->table->piece_of_bin[bin_at(u, x)] = (uint16_t)(builder->tile->n_pieces + 1);
    builder->tile->n_pieces++;
}

/* Cover a box, halving it until a polynomial fits. `expected` is the error that one piece would have along each axis.
 */
static void cover(Builder *builder, Box box, const double expected[2]) {
    const relcore_plane_table *table = builder->table;
    if (builder->tile->n_pieces == builder->tile->capacity || points_in(table, box) < table->plane.points_per_piece)
        return;
    double error[2] = {expected[U], expected[X]};
    if (error[U] + error[X] < 3 || isinf(error[U]) || box.size[U] * box.size[X] == 1) {
        relcore_plane_table_fit(builder, box, error);
        if (error[U] + error[X] <= 1) {
            keep_piece(builder, box);
            return;
        }
    }
    int axis = isinf(error[U]) ? box.size[X] > box.size[U] : error[X] > error[U];
    if (box.size[axis] == 1) axis = !axis;
    if (box.size[axis] == 1) return;
    error[axis] /= 1 << DEGREE;
    error[!axis] /= 8; /* mixed terms count on both axes */
    box.size[axis] /= 2;
    cover(builder, box, error);
    box.low[axis] += box.size[axis];
    cover(builder, box, error);
}

/* Both matrices follow from the recurrence of Chebyshev's polynomials. */
static void set_transforms(Builder *builder) {
    double (*series)[NODES] = builder->to_series, (*powers)[NODES] = builder->to_powers;
    for (int j = 0; j < NODES; j++) {
        builder->node[j] = -cos(3.14159265358979323846 * (j + 0.5) / NODES);
        series[0][j] = 2. / NODES;
        series[1][j] = 2. / NODES * builder->node[j];
    }
    powers[0][0] = powers[1][1] = 1;
    for (int degree = 2; degree < NODES; degree++)
        for (int j = 0; j < NODES; j++) {
            series[degree][j] = 2 * builder->node[j] * series[degree - 1][j] - series[degree - 2][j];
            powers[j][degree] = (j ? 2 * powers[j - 1][degree - 1] : 0) - powers[j][degree - 2];
        }
    for (int j = 0; j < NODES; j++) series[0][j] /= 2;
}

static inline void count_points(const relcore_plane *plane, size_t n, const double *delta, const double *other,
                                uint32_t *counts) {
    int32_t bin[BLOCK];
    for (size_t start = 0; start < n; start += BLOCK) {
        size_t size = n - start < BLOCK ? n - start : BLOCK;
        locate(plane, size, delta + start, other + start, bin);
        for (size_t i = 0; i < size; i++) counts[bin[i]]++;
    }
}

void relcore_plane_count(const relcore_plane *, size_t, const double *, const double *, uint32_t *);
RELCORE_DISPATCH(relcore_plane_count, count_points,
                 (const relcore_plane *plane, size_t n, const double *delta, const double *other, uint32_t *counts),
                 (plane, n, delta, other, counts))

#if RELCORE_PORTABLE_PASS
/* The table comes first in its arena, so that freeing it frees its arrays. Returns NULL while measuring. */
static relcore_plane_table *lay_out(size_t n_parts, relcore_arena *arena) {
    relcore_plane_table *table;
    uint16_t *piece_of_bin;
    uint32_t *points_in_bin;
    RELCORE_TAKE(arena, table, 1);
    RELCORE_TAKE(arena, piece_of_bin, SIDE * SIDE);
    RELCORE_TAKE(arena, points_in_bin, n_parts * SIDE * SIDE);
    if (table) table->piece_of_bin = piece_of_bin, table->points_in_bin = points_in_bin;
    return table;
}

relcore_plane_table *relcore_plane_table_begin(relcore_plane plane, int n_parts) {
    relcore_arena arena = {0};
    lay_out(n_parts, &arena);
    if (!relcore_arena_allocate(&arena)) return NULL;
    relcore_plane_table *table = lay_out(n_parts, &arena);
    table->plane = plane;
    table->n_parts = n_parts;
    table->n_tiles = 0;
    table->n_pieces = MISSING + 1;
    memset(table->piece_of_bin, MISSING, SIDE * SIDE * sizeof *table->piece_of_bin);
    return table;
}

void relcore_plane_table_count(relcore_plane_table *table, int part, size_t n, const double *delta,
                               const double *other) {
    uint32_t *counts = table->points_in_bin + (size_t)part * SIDE * SIDE;
    memset(counts, 0, SIDE * SIDE * sizeof *counts);
    relcore_plane_count(&table->plane, n, delta, other, counts);
}

int relcore_plane_table_choose_tiles(relcore_plane_table *table) {
    for (size_t part = 1; part < (size_t)table->n_parts; part++)
        for (size_t k = 0; k < SIDE * SIDE; k++)
            table->points_in_bin[k] += table->points_in_bin[part * SIDE * SIDE + k];
    for (int u = 0; u < BINS; u += TILE)
        for (int x = 0; x < BINS; x += TILE) {
            Box box = {{u, x}, {TILE, TILE}};
            size_t repaid = points_in(table, box) / table->plane.points_per_piece;
            if (repaid)
                table->tiles[table->n_tiles++] =
                    (Tile){.box = box, .capacity = repaid < TILE * TILE ? (int)repaid : TILE * TILE};
        }
    return table->n_tiles;
}

int relcore_plane_table_fit_tile(relcore_plane_table *table, int number) {
    Tile *tile = &table->tiles[number];
    tile->pieces = malloc(tile->capacity * sizeof *tile->pieces);
    if (!tile->pieces) return 0;
    Builder builder = {.table = table, .tile = tile};
    set_transforms(&builder);
    cover(&builder, tile->box, (double[2]){0, 0});
    return 1;
}

void relcore_plane_table_finish(relcore_plane_table *table) {
    for (const Tile *tile = table->tiles; tile < table->tiles + table->n_tiles; tile++) {
        int before = table->n_pieces - 1;
        for (int k = 0; k < tile->n_pieces && table->n_pieces < MOST_PIECES; k++)
            table->pieces[table->n_pieces++] = &tile->pieces[k];
        for (int u = 0; u < TILE; u++)
            for (int x = 0; x < TILE + is_at_top(tile->box); x++) {
                uint16_t *piece = &table->piece_of_bin[bin_at(tile->box.low[U] + u, tile->box.low[X] + x)];
                *piece = *piece != MISSING && before + *piece < MOST_PIECES ? (uint16_t)(before + *piece) : MISSING;
            }
    }
}

relcore_plane_table *relcore_plane_table_new(relcore_plane plane, size_t n, const double *delta, const double *other) {
    relcore_plane_table *table = relcore_plane_table_begin(plane, 1);
    if (!table || n < plane.points_per_piece) return table;
    relcore_plane_table_count(table, 0, n, delta, other);
    for (int tile = 0, n_tiles = relcore_plane_table_choose_tiles(table); tile < n_tiles; tile++)
        if (!relcore_plane_table_fit_tile(table, tile)) {
            relcore_plane_table_free(table);
            return NULL;
        }
    relcore_plane_table_finish(table);
    return table;
}
#endif

#ifdef __clang__ /* which would apply GCC's pragma before it knows the degree */
#define UNROLLED _Pragma("clang loop unroll(full)")
#else
#define UNROLLED _Pragma("GCC unroll 16")
#endif

/* Horner's rule in x for each power of u, and then in u. */
static inline void horner(const Polynomial *restrict polynomial, int degree, int n, const double *restrict u,
                          const double *restrict x, double *restrict values) {
#pragma omp simd
    for (int i = 0; i < n; i++) {
        double value = polynomial->terms[degree][0];
        UNROLLED for (int a = degree - 1; a >= 0; a--) {
            double in_x = polynomial->terms[a][degree - a];
            UNROLLED for (int b = degree - a - 1; b >= 0; b--) in_x = in_x * x[i] + polynomial->terms[a][b];
            value = value * u[i] + in_x;
        }
        values[i] = value;
    }
}

/* With the degree as a constant, the rule unrolls and the points can share a vector. */
static inline void polynomial_at(const Polynomial *polynomial, int n, const double *u, const double *x,
                                 double *values) {
    switch (DEGREE - polynomial->degree) {
    case 0: horner(polynomial, DEGREE, n, u, x, values); break;
    case 1: horner(polynomial, DEGREE - 1, n, u, x, values); break;
    case 2: horner(polynomial, DEGREE - 2, n, u, x, values); break;
    case 3: horner(polynomial, DEGREE - 3, n, u, x, values); break;
    case 4: horner(polynomial, DEGREE - 4, n, u, x, values); break;
    default: horner(polynomial, LEAST_DEGREE, n, u, x, values);
    }
}

/* Up to BLOCK of the points, named by `chosen`, which all lie on one piece. */
static inline void interpolate(const relcore_plane *plane, const Piece *piece, int n, const uint16_t *chosen,
                               const double *delta, const double *other, double *const out[4]) {
    _Alignas(64) double deltas[BLOCK], others[BLOCK], u[BLOCK], x[BLOCK], f[LANES][BLOCK];
    int padded = (n + 3) / 4 * 4; /* to whole vectors */
    for (int i = 0; i < n; i++) deltas[i] = delta[chosen[i]], others[i] = other[chosen[i]];
    plane->coordinates(plane, n, deltas, others, u, x);
    for (int i = 0; i < n; i++) {
        u[i] = place_of(u[i]) - piece->centre[U];
        x[i] = place_of(x[i] < PLANE_REACH ? x[i] : PLANE_REACH) - piece->centre[X];
    }
    for (int i = n; i < padded; i++) u[i] = x[i] = 0;
    for (int k = 0; k < LANES; k++)
        if (out[k]) polynomial_at(&piece->lane[k], padded, u, x, f[k]);
    if (out[FIRST_F11]) {
        vec_exp_block(padded, f[FIRST_F11], f[FIRST_F11]);
        for (int i = 0; i < n; i++) {
            out[FIRST_F11][chosen[i]] = f[FIRST_F11][i];
            out[FIRST_F12][chosen[i]] = f[FIRST_F11][i] * f[FIRST_F12][i];
            out[FIRST_F22][chosen[i]] = f[FIRST_F11][i] * f[FIRST_F22][i];
        }
    }
    if (out[FIRST_CHANCE]) {
        for (int i = 0; i < padded; i++) f[FIRST_CHANCE][i] = vec_exp(f[FIRST_CHANCE][i] < 0 ? f[FIRST_CHANCE][i] : 0);
        for (int i = 0; i < n; i++) out[FIRST_CHANCE][chosen[i]] = f[FIRST_CHANCE][i];
    }
}

/* A counting sort of up to BATCH points. Those of piece k end at order[ends[k]]. */
static inline void sort_by_piece(const relcore_plane_table *table, int n, const double *delta, const double *other,
                                 double *const out[4], uint16_t *restrict order, uint16_t *restrict ends) {
    uint16_t piece[BATCH];
    int32_t bin[BLOCK];
    memset(ends, 0, table->n_pieces * sizeof *ends);
    for (int start = 0; start < n; start += BLOCK) {
        int size = n - start < BLOCK ? n - start : BLOCK;
        locate(&table->plane, size, delta + start, other + start, bin);
        for (int k = 0; k < LANES; k++) /* the results will be written in no order that the CPU could foresee */
            for (int i = 0; out[k] && i < size; i += 8) RELCORE_PREFETCH(out[k], start + i);
        for (int i = 0; i < size; i++) {
            piece[start + i] = table->piece_of_bin[bin[i]];
            ends[piece[start + i]]++;
        }
    }
    for (int k = 0, before = 0; k < table->n_pieces; k++) {
        int count = ends[k];
        ends[k] = (uint16_t)before;
        before += count;
    }
    for (int i = 0; i < n; i++) order[ends[piece[i]]++] = (uint16_t)i;
}

/* The pieces together outgrow the cache, so a batch of points is taken piece by piece. */
static inline void evaluate(const relcore_plane_table *table, size_t n, const double *delta, const double *other,
                            double *const out[4]) {
    uint16_t order[BATCH], ends[MOST_PIECES];
    for (size_t start = 0; start < n; start += BATCH) {
        const double *deltas = delta + start, *others = other + start;
        double *results[LANES];
        for (int k = 0; k < LANES; k++) results[k] = out[k] ? out[k] + start : NULL;
        sort_by_piece(table, n - start < BATCH ? (int)(n - start) : BATCH, deltas, others, results, order, ends);
        for (int i = 0; i < ends[MISSING]; i++) {
            double f[LANES];
            table->plane.at_point(&table->plane, deltas[order[i]], others[order[i]], f);
            for (int k = 0; k < LANES; k++)
                if (results[k]) results[k][order[i]] = f[k];
        }
        for (int k = MISSING + 1; k < table->n_pieces; k++)
            for (int i = ends[k - 1]; i < ends[k]; i += BLOCK)
                interpolate(&table->plane, table->pieces[k], ends[k] - i < BLOCK ? ends[k] - i : BLOCK, order + i,
                            deltas, others, results);
    }
}

RELCORE_DISPATCH(relcore_plane_table_eval, evaluate,
                 (const relcore_plane_table *table, size_t n, const double *delta, const double *other,
                  double *const out[4]),
                 (table, n, delta, other, out))

#if RELCORE_PORTABLE_PASS
void relcore_plane_table_free(relcore_plane_table *table) {
    for (int k = 0; table && k < table->n_tiles; k++) free(table->tiles[k].pieces);
    free(table);
}
#endif
