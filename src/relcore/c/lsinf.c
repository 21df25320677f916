/* The information of a censored location-scale unit, from the tables for censoring on one side. */
#include "dispatch.h"
#include "distributions.h"
#include "piecewise.h"

enum { BLOCK = 256, LINE = 8 };      /* a line of the cache holds so many numbers */
static const double NARROW = 1. / 8; /* a window with both limits this near to 0 is integrated */

#if RELCORE_PORTABLE_PASS
#include "lsinf_tables.h"

void relcore_lsinf_right(int dist, size_t n, const double *z_right, double *f11, double *f12, double *f22) {
    if (relcore_is_distribution(dist))
        relcore_piecewise_eval(&relcore_lsinf_tables[dist], n, z_right, f11, f12, f22, NULL);
    else
        for (size_t i = 0; i < n; i++) f11[i] = f12[i] = f22[i] = NAN;
}

void relcore_lsinf_at(int dist, double z_right, double z_left, double f[3]) {
    relcore_lsinf(dist, 1, &z_right, &z_left, &f[0], &f[1], &f[2]);
}
#endif

/* Add the outer product of the score (location, scale), times its chance. */
static inline void add_outcome(double chance, double location, double scale, double f[3]) {
    f[0] += chance * location * location;
    f[1] += chance * location * scale;
    f[2] += chance * scale * scale;
}

/* Near z_left = z_right = 0, f22 vanishes and a difference of tables would lose its digits, so integrate. */
static void narrow_window(int dist, double z_right, double z_left, double f[3]) {
    static const double node[5] = {-0.90617984593866399, -0.53846931010568309, 0, 0.53846931010568309,
                                   0.90617984593866399};
    static const double weight[5] = {0.23692688505618909, 0.47862867049936647, 128. / 225, 0.47862867049936647,
                                     0.23692688505618909};
    double below = relcore_hazard(relcore_reflected(dist), -z_left), above = relcore_hazard(dist, z_right);
    double half = (z_right - z_left) / 2;
    f[0] = f[1] = f[2] = 0;
    add_outcome(relcore_cdf(dist, z_left), below, below * z_left, f);
    add_outcome(relcore_sf(dist, z_right), above, above * z_right, f);
    for (int k = 0; k < 5; k++) {
        double z = z_left + half * (1 + node[k]), score = -relcore_log_pdf_slope(dist, z);
        add_outcome(half * weight[k] * relcore_pdf(dist, z), score, z * score - 1, f);
    }
}

/* A block of windows. Those whose centres lie to the left of 0 come first. The others follow, reflected, so that
 * low <= -|high| in all. */
typedef struct {
    _Alignas(64) double high[BLOCK], low[BLOCK], f[3][BLOCK];
    uint16_t place[BLOCK]; /* of each of the caller's windows */
    size_t n_left;
} Windows;

/* It does not branch on the side, which the CPU would often guess wrong. */
static inline void sort_by_side(size_t n, const double *z_right, const double *z_left, Windows *restrict windows) {
    _Alignas(64) double high[BLOCK], low[BLOCK];
    int64_t is_right[BLOCK];
    size_t n_left = 0;
    for (size_t i = 0; i < n; i++) {
        double right = z_right[i], left = z_left[i];
        is_right[i] = right > -left;
        high[i] = right > -left ? -left : right;
        low[i] = !(left <= right) ? NAN : right > -left ? -right : left;
        n_left += 1 - is_right[i];
    }
    windows->n_left = n_left;
    size_t lefts = 0, next_right = n_left;
    for (size_t start = 0; start < n; start += LINE) {
        RELCORE_PREFETCH(z_right, start + BLOCK);
        RELCORE_PREFETCH(z_left, start + BLOCK);
        for (size_t i = start; i < start + LINE && i < n; i++) {
            size_t place = lefts + ((next_right - lefts) & -is_right[i]);
            next_right += is_right[i], lefts += 1 - is_right[i];
            windows->place[i] = (uint16_t)place;
            windows->high[place] = high[i], windows->low[place] = low[i];
        }
    }
}

/* The information under right censoring at `high`, less what censoring below `low` takes away. That is the lesser
 * tail, so little cancels. `turn` multiplies f12. */
static inline void fill_side(int dist, double turn, Windows *restrict windows, size_t start, size_t n) {
    _Alignas(64) double lost[3][BLOCK];
    const double *high = windows->high + start, *low = windows->low + start;
    double *f11 = windows->f[0] + start, *f12 = windows->f[1] + start, *f22 = windows->f[2] + start;
    relcore_piecewise_eval(&relcore_lsinf_tables[dist], n, high, f11, f12, f22, NULL);
    relcore_piecewise_eval(&relcore_lsinf_losses[dist], n, low, lost[2], lost[1], lost[0], NULL);
    int64_t n_narrow = 0;
    for (size_t i = 0; i < n; i++) {
        f11[i] -= lost[0][i];
        f12[i] = (f12[i] - lost[1][i]) * turn;
        f22[i] -= lost[2][i];
        n_narrow += low[i] > -NARROW;
    }
    for (size_t i = 0; n_narrow && i < n; i++)
        if (low[i] > -NARROW) {
            double f[3];
            narrow_window(dist, high[i], low[i], f);
            f11[i] = f[0], f12[i] = f[1] * turn, f22[i] = f[2];
        }
}

static inline void unsort(const Windows *restrict windows, size_t start, size_t n, double *restrict f11,
                          double *restrict f12, double *restrict f22) {
    for (size_t i = start; i < start + n; i++) {
        size_t place = windows->place[i];
        f11[i] = windows->f[0][place], f12[i] = windows->f[1][place], f22[i] = windows->f[2][place];
    }
}

static inline void fill_block(int dist, size_t n, const double *z_right, const double *z_left, double *f11, double *f12,
                              double *f22) {
    Windows windows;
    sort_by_side(n, z_right, z_left, &windows);
    if (windows.n_left) fill_side(dist, 1, &windows, 0, windows.n_left);
    if (windows.n_left < n) fill_side(relcore_reflected(dist), -1, &windows, windows.n_left, n - windows.n_left);
    size_t done = 0;
    for (; done + LINE <= n; done += LINE) {
        RELCORE_PREFETCH(f11, done + BLOCK);
        RELCORE_PREFETCH(f12, done + BLOCK);
        RELCORE_PREFETCH(f22, done + BLOCK);
        unsort(&windows, done, LINE, f11, f12, f22);
    }
    unsort(&windows, done, n - done, f11, f12, f22);
}

static inline void fill_windows(int dist, size_t n, const double *z_right, const double *z_left, double *f11,
                                double *f12, double *f22) {
    if (!relcore_is_distribution(dist)) {
        for (size_t i = 0; i < n; i++) f11[i] = f12[i] = f22[i] = NAN;
        return;
    }
    for (size_t i = 0; i < n; i += BLOCK)
        fill_block(dist, n - i < BLOCK ? n - i : BLOCK, z_right + i, z_left + i, f11 + i, f12 + i, f22 + i);
}

RELCORE_DISPATCH(relcore_lsinf, fill_windows,
                 (int dist, size_t n, const double *z_right, const double *z_left, double *f11, double *f12,
                  double *f22),
                 (dist, n, z_right, z_left, f11, f12, f22))
