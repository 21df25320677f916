/* The information of a censored location-scale unit, from the tables for right censoring. */
#include "distributions.h"
#include "lsinf_tables.h"

enum { BLOCK = 128 };

void relcore_lsinf_right(int dist, size_t n, const double *z_right, double *f11, double *f12, double *f22) {
    if (relcore_is_distribution(dist))
        relcore_piecewise_eval(&relcore_lsinf_tables[dist], n, z_right, f11, f12, f22, NULL);
    else
        for (size_t i = 0; i < n; i++) f11[i] = f12[i] = f22[i] = NAN;
}

/* Add the outer product of the score (location, scale), times its chance. */
static inline void add_outcome(double chance, double location, double scale, double f[3]) {
    f[0] += chance * location * location;
    f[1] += chance * location * scale;
    f[2] += chance * scale * scale;
}

/* Near z_left = z_right = 0, f22 vanishes and a difference of tables would lose its digits, so integrate. */
static void narrow_window(int dist, double z_right, double z_left, double f[3]) {
    static const double node[4] = {-0.86113631159405258, -0.33998104358485626, 0.33998104358485626,
                                   0.86113631159405258};
    static const double weight[4] = {0.34785484513745386, 0.65214515486254614, 0.65214515486254614,
                                     0.34785484513745386};
    double below = relcore_hazard(relcore_reflected(dist), -z_left), above = relcore_hazard(dist, z_right);
    double half = (z_right - z_left) / 2;
    f[0] = f[1] = f[2] = 0;
    add_outcome(relcore_cdf(dist, z_left), below, below * z_left, f);
    add_outcome(relcore_sf(dist, z_right), above, above * z_right, f);
    for (int k = 0; k < 4; k++) {
        double z = z_left + half * (1 + node[k]), score = -relcore_log_pdf_slope(dist, z);
        add_outcome(half * weight[k] * relcore_pdf(dist, z), score, z * score - 1, f);
    }
}

/* With R the information under right censoring, the answer is R(high) - R(low) plus the information in seeing only
 * which side of `low` the unit falls. For low <= -|high| that last term is about R(low), so nothing cancels. */
static void left_windows(int dist, size_t n, const double *high, const double *low, double f[][3]) {
    double upper[3][BLOCK], lower[3][BLOCK], cdf[BLOCK];
    relcore_piecewise_eval(&relcore_lsinf_tables[dist], n, high, upper[0], upper[1], upper[2], NULL);
    relcore_piecewise_eval(&relcore_lsinf_tables[dist], n, low, lower[0], lower[1], lower[2], cdf);
    for (size_t i = 0; i < n; i++) {
        for (int k = 0; k < 3; k++) f[i][k] = upper[k][i] - lower[k][i];
        if (low[i] > -1. / 16) narrow_window(dist, high[i], low[i], f[i]);
        else if (cdf[i] > 0) {
            double pdf = relcore_pdf(dist, low[i]);
            add_outcome(pdf / (cdf[i] * (1 - cdf[i])) * pdf, 1, low[i], f[i]);
        }
    }
}

/* Fill in the windows of one block whose centres lie on one side of 0: -1 for the left, or 1 for the right, by
 * reflection. */
static void fill_side(int dist, int side, size_t n, const double *z_right, const double *z_left, double *f11,
                      double *f12, double *f22) {
    double high[BLOCK], low[BLOCK], f[BLOCK][3];
    size_t index[BLOCK], count = 0;
    for (size_t i = 0; i < n; i++) {
        index[count] = i;
        high[count] = side > 0 ? -z_left[i] : z_right[i];
        low[count] = side > 0 ? -z_right[i] : z_left[i];
        count += (z_left[i] <= z_right[i]) & ((z_right[i] > -z_left[i]) == (side > 0));
    }
    if (!count) return;
    left_windows(side > 0 ? relcore_reflected(dist) : dist, count, high, low, f);
    for (size_t i = 0; i < count; i++) {
        f11[index[i]] = f[i][0];
        f12[index[i]] = -side * f[i][1];
        f22[index[i]] = f[i][2];
    }
}

void relcore_lsinf(int dist, size_t n, const double *z_right, const double *z_left, double *f11, double *f12,
                   double *f22) {
    for (size_t start = 0; start < n; start += BLOCK) {
        size_t size = n - start < BLOCK ? n - start : BLOCK;
        for (size_t i = start; i < start + size; i++) f11[i] = f12[i] = f22[i] = NAN;
        if (!relcore_is_distribution(dist)) continue;
        for (int side = -1; side <= 1; side += 2)
            fill_side(dist, side, size, z_right + start, z_left + start, f11 + start, f12 + start, f22 + start);
    }
}

void relcore_lsinf_at(int dist, double z_right, double z_left, double f[3]) {
    relcore_lsinf(dist, 1, &z_right, &z_left, &f[0], &f[1], &f[2]);
}
