#include "information.h"

#include <stdlib.h>
#include <string.h>

#include "dispatch.h"
#include "distributions.h"
#include "symmetric.h"

typedef struct {
    _Alignas(64) double f11[RELCORE_BLOCK], f12[RELCORE_BLOCK], f22[RELCORE_BLOCK];
} elements;

typedef struct {
    double below, above, density, moment;
} edge;

#if RELCORE_PORTABLE_PASS
static edge edge_at(int dist, double z) {
    double density = relcore_pdf(dist, z);
    return (edge){relcore_cdf(dist, z), relcore_sf(dist, z), density, density == 0 ? 0 : z * density};
}

/* A unit seen only between inspections is multinomial: each interval adds (d chance)(d chance)' / chance. */
static void inspected(const relcore_censored_unit *unit, double z_stop, double centre, elements *f, size_t i) {
    edge from = {0, 1, 0, 0};
    f->f11[i] = f->f12[i] = f->f22[i] = isnan(z_stop) ? NAN : 0;
    for (int k = 0, stopped = 0; stopped < 2; k++) {
        double z = k < unit->n_inspections ? unit->inspections[k] - centre : INFINITY;
        if (stopped || !(z < z_stop - 1e-7)) { /* the last two intervals end at the stop and at infinity */
            z = stopped ? INFINITY : z_stop;
            stopped++;
        }
        edge to = edge_at(unit->dist, z);
        double chance = to.below < 0.5 ? to.below - from.below : from.above - to.above;
        if (chance > 0) {
            double on_mu = to.density - from.density, on_sigma = to.moment - from.moment;
            f->f11[i] += on_mu / chance * on_mu;
            f->f12[i] += on_mu / chance * on_sigma;
            f->f22[i] += on_sigma / chance * on_sigma;
        }
        from = to;
    }
}

static void fill_elements(const relcore_censored_unit *unit, size_t n, const double *work, elements *f) {
    const double *z = relcore_tape_output(unit->tape, work, 0), *centre = relcore_tape_output(unit->tape, work, 1);
    double whole[3];
    switch (unit->censoring) {
    case CENSORED_BY_CLOCK: relcore_lsinf_right(unit->dist, n, z, f->f11, f->f12, f->f22); break;
    case CENSORED_BY_MODE: relcore_competing_table_eval(unit->table, n, z, f->f11, f->f12, f->f22); break;
    case CENSORED_BY_INSPECTION:
        for (size_t i = 0; i < n; i++) inspected(unit, z[i], centre[i], f, i);
        break;
    default:
        relcore_lsinf_at(unit->dist, INFINITY, -INFINITY, whole);
        for (size_t i = 0; i < n; i++) {
            f->f11[i] = whole[0];
            f->f12[i] = whole[1];
            f->f22[i] = whole[2];
        }
    }
}

static double *started_work(const relcore_tape *tape, const double *values) {
    double *work = malloc(relcore_tape_work(tape) * sizeof *work);
    if (work) relcore_tape_set(tape, values, work);
    return work;
}

int relcore_censored_factors(const relcore_censored_unit *unit, size_t n, const double *points, ptrdiff_t point_stride,
                             ptrdiff_t column_stride, double *out) {
    int p = unit->p, m = unit->tape->n_outputs - 2;
    double *work = started_work(unit->tape, unit->values);
    if (!work) return -1;
    memset(out, 0, n * 2 * p * sizeof *out);
    for (size_t first = 0; first < n; first += RELCORE_BLOCK) {
        size_t size = n - first < RELCORE_BLOCK ? n - first : RELCORE_BLOCK;
        elements f;
        relcore_tape_block(unit->tape, size, points + (ptrdiff_t)first * point_stride, point_stride, column_stride,
                           work);
        fill_elements(unit, size, work, &f);
        for (size_t i = 0; i < size; i++) {
            if (f.f11[i] == 0) continue; /* a unit that is always censored says nothing, even if its life is infinite */
            double *row = out + (first + i) * 2 * p, root = sqrt(f.f11[i]), shared = f.f12[i] / root;
            for (int j = 0; j < m; j++)
                row[j] = root * unit->slope_scale * relcore_tape_output(unit->tape, work, 2 + j)[i];
            if (unit->inverse_sigma == 0) continue;
            row[m] = shared * unit->inverse_sigma;
            row[p + m] = sqrt(fmax(f.f22[i] - shared * shared, 0)) * unit->inverse_sigma;
        }
    }
    free(work);
    return 0;
}
#endif

static inline void contract(const relcore_censored_unit *unit, int q, const double *directions, size_t n,
                            const double *work, const elements *f, double *restrict out) {
    int m = unit->tape->n_outputs - 2;
    for (const double *v = directions; v < directions + q * unit->p; v += unit->p) {
        _Alignas(64) double on_mu[RELCORE_BLOCK];
        double on_sigma = unit->inverse_sigma == 0 ? 0 : v[m] * unit->inverse_sigma;
        if (!m) memset(on_mu, 0, sizeof on_mu);
        for (int j = 0; j < m; j++) {
            const double *slope = relcore_tape_output(unit->tape, work, 2 + j), weight = v[j] * unit->slope_scale;
            if (j)
                for (size_t i = 0; i < n; i++) on_mu[i] += weight * slope[i];
            else
                for (size_t i = 0; i < n; i++) on_mu[i] = weight * slope[i];
        }
        for (size_t i = 0; i < n; i++) {
            double form =
                on_mu[i] * (f->f11[i] * on_mu[i] + 2 * on_sigma * f->f12[i]) + on_sigma * on_sigma * f->f22[i];
            out[i] += fabs(form) < INFINITY ? form : 0;
        }
    }
}

void relcore_contract(const relcore_censored_unit *, int, const double *, size_t, const double *, const elements *,
                      double *);
RELCORE_DISPATCH_WIDE(relcore_contract, contract,
                      (const relcore_censored_unit *unit, int q, const double *directions, size_t n, const double *work,
                       const elements *f, double *out),
                      (unit, q, directions, n, work, f, out))

#if RELCORE_PORTABLE_PASS
int relcore_censored_scan(const relcore_censored_unit *unit, int q, const double *directions, size_t n,
                          const double *points, ptrdiff_t point_stride, ptrdiff_t column_stride, double *out) {
    double *work = started_work(unit->tape, unit->values);
    if (!work) return -1;
    for (size_t first = 0; first < n; first += RELCORE_BLOCK) {
        size_t size = n - first < RELCORE_BLOCK ? n - first : RELCORE_BLOCK;
        elements f;
        relcore_tape_block(unit->tape, size, points + (ptrdiff_t)first * point_stride, point_stride, column_stride,
                           work);
        for (size_t i = 0; i < size; i += 8) RELCORE_PREFETCH(out, first + i);
        fill_elements(unit, size, work, &f);
        relcore_contract(unit, q, directions, size, work, &f, out + first);
    }
    free(work);
    return 0;
}

/* Reflect n more rows, given by column and overwritten, into the upper triangular factor r of the rows so far. */
static void absorb_rows(int width, double *r, int n, double *columns) {
    for (int j = 0; j < width; j++) {
        double *top = r + j * width, *x = columns + j * n, squares = relcore_dot(n, x, x);
        if (squares == 0) continue;
        double corner = top[j], length = sqrt(corner * corner + squares), per_length = 1 / length;
        double per_pivot = 1 / (corner + length);
        top[j] = length;
        for (int k = j + 1; k < width; k++) {
            double *y = columns + k * n, upper = (corner * top[k] + relcore_dot(n, x, y)) * per_length;
            double along = (top[k] + upper) * per_pivot;
            top[k] = upper;
            for (int i = 0; i < n; i++) y[i] -= along * x[i];
        }
    }
}

/* The readings' covariance within the span of the loadings, R D R' + sigma^2 I, or its derivative. */
static void span_covariance(int width, const double *r, const double *d, double k[3]) {
    double a = r[0], b = r[1], c = r[width + 1];
    k[0] = a * a * d[0] + 2 * a * b * d[1] + b * b * d[2] + d[3];
    k[1] = c * (a * d[1] + b * d[2]);
    k[2] = c * c * d[2] + d[3];
}

/* With [loadings, slopes] = Q R, two of the rotated readings are correlated, and the rest are independent. */
static void group_factors(const relcore_grouped_unit *unit, int64_t readings, const double *r, double *out) {
    int p = unit->p, width = unit->tape->n_outputs, m = width - 2;
    double k[3], variance = unit->variances[3];
    span_covariance(width, r, unit->variances, k);
    double regression = k[1] / k[0];
    double first = 1 / sqrt(k[0]), second = 1 / sqrt(fmax(k[2] - regression * k[1], variance));
    if (readings < 2) second = 0;
    for (int j = 0; j < m; j++) {
        out[j] = first * r[2 + j];
        out[p + j] = second * (r[width + 2 + j] - regression * r[2 + j]);
        for (int i = 0; i <= j; i++) out[(2 + i) * p + j] = r[(2 + i) * width + 2 + j] / sqrt(variance);
    }
    for (int j = m; j < p; j++) {
        const double *change = unit->variances + 4 * (1 + j - m);
        double e[3], *rows = out + (m + 2) * p + j;
        span_covariance(width, r, change, e);
        rows[0] = sqrt(0.5) * first * first * e[0];
        rows[p] = first * second * (e[1] - regression * e[0]);
        rows[2 * p] = sqrt(0.5) * second * second * (e[2] - 2 * regression * e[1] + regression * regression * e[0]);
        rows[3 * p] = readings > 2 ? sqrt(0.5 * (double)(readings - 2)) * change[3] / variance : 0;
    }
}
#endif

typedef struct {
    double *tape, *r, *columns; /* the last two as in absorb_rows */
} group_workspace;

#if RELCORE_PORTABLE_PASS
static group_workspace lay_out_for_groups(const relcore_tape *tape, relcore_arena *arena) {
    size_t width = tape->n_outputs;
    group_workspace parts;
    RELCORE_TAKE(arena, parts.tape, relcore_tape_work(tape));
    RELCORE_TAKE(arena, parts.r, width * width);
    RELCORE_TAKE(arena, parts.columns, width * RELCORE_BLOCK);
    return parts;
}

int relcore_grouped_factors(const relcore_grouped_unit *unit, size_t n, const int64_t *offsets, const double *readings,
                            double *out) {
    const relcore_tape *tape = unit->tape;
    int width = tape->n_outputs;
    size_t size = (size_t)(width - 2 + RELCORE_GROUP_ROWS) * unit->p;
    relcore_arena arena = {0};
    lay_out_for_groups(tape, &arena);
    if (!relcore_arena_allocate(&arena)) return -1;
    group_workspace parts = lay_out_for_groups(tape, &arena);
    double *work = parts.tape, *r = parts.r, *columns = parts.columns;
    relcore_tape_set(tape, unit->values, work);
    memset(out, 0, n * size * sizeof *out);
    int64_t block_start = 0, block_end = 0;
    for (size_t i = 0; i < n; i++) {
        if (offsets[i + 1] == offsets[i]) continue;
        memset(r, 0, (size_t)width * width * sizeof *r);
        for (int64_t at = offsets[i]; at < offsets[i + 1];) {
            if (at >= block_end) {
                block_start = at;
                block_end = offsets[n] - at < RELCORE_BLOCK ? offsets[n] : at + RELCORE_BLOCK;
                relcore_tape_block(tape, block_end - at, readings + at * tape->n_columns, tape->n_columns, 1, work);
            }
            int count = (int)((offsets[i + 1] < block_end ? offsets[i + 1] : block_end) - at);
            for (int j = 0; j < width; j++)
                memcpy(columns + j * count, relcore_tape_output(tape, work, j) + (at - block_start), count * sizeof *r);
            absorb_rows(width, r, count, columns);
            at += count;
        }
        group_factors(unit, offsets[i + 1] - offsets[i], r, out + i * size);
    }
    free(arena.memory);
    return 0;
}
#endif

/* `row` holds p numbers, and `sum` p x p. */
static inline void square_rows(size_t n, int r, int p, const double *restrict factors, const double *restrict whitening,
                               double *restrict row, double *restrict sum, double *restrict out) {
    for (size_t i = 0; i < n; i++, out += p * p) {
        for (int j = 0; j < p * p; j++) sum[j] = 0;
        for (int k = 0; k < r; k++, factors += p) {
            for (int a = 0; a < p; a++) row[a] = relcore_dot(p, whitening + a * p, factors);
            for (int a = 0; a < p; a++)
                for (int b = 0; b <= a; b++) sum[a * p + b] += row[a] * row[b];
        }
        double trace = 0;
        for (int a = 0; a < p; a++) trace += sum[a * p + a];
        for (int a = 0; a < p; a++)
            for (int b = 0; b <= a; b++) out[a * p + b] = out[b * p + a] = trace < INFINITY ? sum[a * p + b] : 0;
    }
}

typedef struct {
    double *row, *sum;
} square_workspace;

static square_workspace lay_out_for_squares(size_t p, relcore_arena *arena) {
    square_workspace parts;
    RELCORE_TAKE(arena, parts.row, p);
    RELCORE_TAKE(arena, parts.sum, p * p);
    return parts;
}

/* With the usual sizes as constants, the loops unroll and the sums stay in registers, which is twice as fast. */
static inline void square_sized(size_t n, int r, int p, const double *factors, const double *whitening,
                                square_workspace parts, double *out) {
#define SIZED(size)                                                 \
    case size: {                                                    \
        double row[size], sum[size * size];                         \
        square_rows(n, r, size, factors, whitening, row, sum, out); \
    } break
    switch (p) {
        SIZED(3);
        SIZED(4);
        SIZED(5);
        SIZED(6);
        SIZED(7);
        SIZED(8);
    default: square_rows(n, r, p, factors, whitening, parts.row, parts.sum, out);
    }
}

void relcore_square_rows(size_t, int, int, const double *, const double *, square_workspace, double *);
RELCORE_DISPATCH(relcore_square_rows, square_sized,
                 (size_t n, int r, int p, const double *factors, const double *whitening, square_workspace parts,
                  double *out),
                 (n, r, p, factors, whitening, parts, out))

#if RELCORE_PORTABLE_PASS
int relcore_whitened_matrices(size_t n, int r, int p, const double *factors, const double *whitening, double *out) {
    relcore_arena arena = {0};
    lay_out_for_squares(p, &arena);
    if (!relcore_arena_allocate(&arena)) return -1;
    relcore_square_rows(n, r, p, factors, whitening, lay_out_for_squares(p, &arena), out);
    free(arena.memory);
    return 0;
}
#endif
