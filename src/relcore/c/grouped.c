/* The likelihood of linear groups, which is exact, and their random data. */
#include "dispatch.h"
#include "grouped_moments.h"

enum { MEANS = 2, MOMENTS = MEANS + SPREADS, TERM = 1 + MOMENTS + MOMENTS * (MOMENTS + 1) / 2 };

/* A thread's `work`. */
typedef struct {
    moments_space moments;
    int *is_drawn; /* whether these cells and this `within` stand in for the likelihood's own */
    relcore_cell *cells;
    double *within;
} space;

static inline space lay_out(const relcore_lines *lines, relcore_arena *arena) {
    space at = {.moments = lay_out_moments(&lines->moments, arena)};
    RELCORE_TAKE(arena, at.is_drawn, 1);
    RELCORE_TAKE(arena, at.cells, lines->moments.n_points);
    RELCORE_TAKE(arena, at.within, 1);
    return at;
}

static inline space space_in(const relcore_lines *lines, double *work) {
    relcore_arena arena = relcore_arena_in(work);
    return lay_out(lines, &arena);
}

static inline void means_at(const relcore_lines *lines, size_t i, space at, double *means) {
    visit_point(&lines->moments, at.moments, i);
    for (int m = 0; m < MEANS; m++) means[m] = of_mean(&lines->moments, at.moments, i, m, 0);
}

/* A symmetric 2 x 2 matrix, and the product u'Av. */
typedef struct {
    double a11, a12, a22;
} pair_matrix;

static inline double form(pair_matrix a, const double *u, const double *v) {
    return u[0] * (a.a11 * v[0] + a.a12 * v[1]) + u[1] * (a.a12 * v[0] + a.a22 * v[1]);
}

/* V = R D R' + s I, the covariance of w. Its determinant is a sum of positive terms, so it survives a singular D. */
static inline pair_matrix covariance_of(const relcore_cell *cell, const double *spreads, double *determinant) {
    pair_matrix d = {spreads[0], spreads[1], spreads[2]};
    double s = spreads[3], first[2] = {cell->r11, cell->r12}, second[2] = {0, cell->r22};
    pair_matrix v = {form(d, first, first), form(d, first, second), form(d, second, second)};
    double volume = cell->r11 * cell->r22, inner = d.a11 * d.a22 - d.a12 * d.a12;
    *determinant = s * (s + v.a11 + v.a22) + volume * volume * (inner > 0 ? inner : 0);
    return (pair_matrix){v.a11 + s, v.a12, v.a22 + s};
}

/* With K the inverse of V, r the mean residual, and T = scatter + n r r', the term is -(n log det V + tr KT) / 2.
 * V is linear in each spread, with slope V_k, so that the gradient is tr((KTK - nK) V_k) / 2. */
static inline void cell_term(const relcore_cell *cell, const double *moments, double *term) {
    double *gradient = term + 1, *hessian = gradient + MOMENTS;
    double n = cell->groups, determinant, z[2][2] = {{cell->r11, 0}, {cell->r12, cell->r22}};
    pair_matrix v = covariance_of(cell, moments + MEANS, &determinant);
    double inverse = 1 / determinant;
    pair_matrix k = {v.a22 * inverse, -v.a12 * inverse, v.a11 * inverse};
    double r[2] = {cell->mean[0] - cell->r11 * moments[0] - cell->r12 * moments[1],
                   cell->mean[1] - cell->r22 * moments[1]};
    pair_matrix t = {cell->scatter[0] + n * r[0] * r[0], cell->scatter[1] + n * r[0] * r[1],
                     cell->scatter[2] + n * r[1] * r[1]};
    double k1[2] = {k.a11, k.a12}, k2[2] = {k.a12, k.a22};
    double kr[2] = {k.a11 * r[0] + k.a12 * r[1], k.a12 * r[0] + k.a22 * r[1]};
    pair_matrix u = {form(t, k1, k1), form(t, k1, k2), form(t, k2, k2)};
    pair_matrix bend = {n * k.a11 / 2 - u.a11, n * k.a12 / 2 - u.a12, n * k.a22 / 2 - u.a22};
    pair_matrix slopes[SPREADS] = {{cell->r11 * cell->r11, 0, 0},
                                   {2 * cell->r11 * cell->r12, cell->r11 * cell->r22, 0},
                                   {cell->r12 * cell->r12, cell->r12 * cell->r22, cell->r22 * cell->r22},
                                   {1, 0, 1}};

    *term = -0.5 * (n * log(determinant) + k.a11 * t.a11 + 2 * k.a12 * t.a12 + k.a22 * t.a22);
    for (int m = 0; m < MEANS; m++) {
        gradient[m] = n * (z[m][0] * kr[0] + z[m][1] * kr[1]);
        for (int l = 0; l <= m; l++) hessian[triangle(m) + l] = -n * form(k, z[m], z[l]);
    }
    for (int s = 0; s < SPREADS; s++) {
        pair_matrix a = slopes[s];
        double *row = hessian + triangle(MEANS + s);
        gradient[MEANS + s] =
            0.5 * ((u.a11 - n * k.a11) * a.a11 + 2 * (u.a12 - n * k.a12) * a.a12 + (u.a22 - n * k.a22) * a.a22);
        double pulled[2] = {a.a11 * kr[0] + a.a12 * kr[1], a.a12 * kr[0] + a.a22 * kr[1]};
        for (int m = 0; m < MEANS; m++) row[m] = -n * form(k, z[m], pulled);
        /* The second derivative is tr(bend V_s K V_l). */
        double left[2][2] = {{bend.a11 * a.a11 + bend.a12 * a.a12, bend.a11 * a.a12 + bend.a12 * a.a22},
                             {bend.a12 * a.a11 + bend.a22 * a.a12, bend.a12 * a.a12 + bend.a22 * a.a22}};
        double p11 = left[0][0] * k.a11 + left[0][1] * k.a12, p22 = left[1][0] * k.a12 + left[1][1] * k.a22;
        double across = left[0][0] * k.a12 + left[0][1] * k.a22 + left[1][0] * k.a11 + left[1][1] * k.a12;
        for (int l = 0; l <= s; l++)
            row[MEANS + l] = p11 * slopes[l].a11 + across * slopes[l].a12 + p22 * slopes[l].a22;
    }
}

static inline void sum_cells(const relcore_lines *lines, const double *parameters, double *loglik, double *gradient,
                             double *hessian, double *work) {
    const relcore_moments *of = &lines->moments;
    space at = space_in(lines, work);
    const relcore_cell *cells = *at.is_drawn ? at.cells : lines->cells;
    double moments[MOMENTS], term[TERM], left = lines->n_readings;
    totals sum = no_totals(of, at.moments, gradient, hessian);
    set_moments(of, parameters, at.moments, moments + MEANS);
    for (size_t i = 0; i < of->n_points && isfinite(sum.value); i++) {
        means_at(lines, i, at, moments);
        cell_term(cells + i, moments, term);
        add_term(of, MEANS, i, at.moments, term, &sum);
        left -= 2 * cells[i].groups;
    }
    /* The readings beyond two in each group are pure error; a group of one gives one back. */
    double s = moments[5], squares = (*at.is_drawn ? *at.within : lines->within) / s;
    sum.value -= 0.5 * (left * log(s) + squares);
    sum.slopes[3] += 0.5 * (squares - left) / s;
    sum.curvatures[3][3] += (0.5 * left - squares) / (s * s);
    add_spreads(of, at.moments, &sum);
    *loglik = sum.value - lines->n_readings * RELCORE_LOG_ROOT_TWO_PI;
}

RELCORE_DISPATCH(relcore_lines_sum, sum_cells,
                 (const relcore_lines *lines, const double *parameters, double *loglik, double *gradient,
                  double *hessian, double *work),
                 (lines, parameters, loglik, gradient, hessian, work))

#if RELCORE_PORTABLE_PASS
static double evaluate(const relcore_likelihood *self, const double *parameters, double *gradient, double *hessian,
                       double *work) {
    double loglik;
    relcore_lines_sum((const relcore_lines *)self, parameters, &loglik, gradient, hessian, work);
    return loglik;
}

/* With a whole number of degrees of freedom, by Marsaglia and Tsang's (2000) method for the gamma distribution. */
static double chi_square(double degrees, relcore_random *random) {
    if (!(degrees > 0.5 && degrees < 1e15)) return 0;
    if (degrees < 1.5) return pow(normal(random), 2);
    double d = degrees / 2 - 1. / 3, c = 1 / sqrt(9 * d);
    for (;;) {
        double x = normal(random), v = pow(1 + c * x, 3);
        if (v > 0 && log(relcore_uniform(random)) < x * x / 2 + d * (1 - v + log(v))) return 2 * d * v;
    }
}

/* Draw the statistics themselves: a normal mean, and a Wishart scatter by Bartlett's decomposition. */
static void draw_cell(relcore_cell *cell, const double *moments, relcore_random *random) {
    double n = cell->groups, determinant;
    pair_matrix v = covariance_of(cell, moments + MEANS, &determinant);
    double l11 = sqrt(v.a11), l21 = v.a12 / l11, l22 = cell->r22 ? sqrt(determinant) / l11 : 0;
    double z1 = normal(random) / sqrt(n), z2 = l22 ? normal(random) / sqrt(n) : 0;
    cell->mean[0] = cell->r11 * moments[0] + cell->r12 * moments[1] + l11 * z1;
    cell->mean[1] = cell->r22 * moments[1] + l21 * z1 + l22 * z2;
    double root = sqrt(chi_square(n - 1, random)), first = l11 * root;
    double second = l21 * root + (n > 1 && l22 ? l22 * normal(random) : 0);
    cell->scatter[0] = first * first;
    cell->scatter[1] = first * second;
    cell->scatter[2] = second * second + (l22 ? l22 * l22 * chi_square(n - 2, random) : 0);
}

static void draw(const relcore_likelihood *self, const double *parameters, relcore_random *random, double *work) {
    const relcore_lines *lines = (const relcore_lines *)self;
    space at = space_in(lines, work);
    double moments[MOMENTS], left = lines->n_readings;
    *at.is_drawn = 1;
    set_moments(&lines->moments, parameters, at.moments, moments + MEANS);
    for (size_t i = 0; i < lines->moments.n_points; i++) {
        relcore_cell *cell = at.cells + i;
        *cell = lines->cells[i];
        means_at(lines, i, at, moments);
        draw_cell(cell, moments, random);
        left -= cell->groups * (cell->r22 ? 2 : 1);
    }
    *at.within = moments[5] * chi_square(left, random);
}

void relcore_lines_prepare(relcore_lines *lines) {
    relcore_arena arena = {0};
    lay_out(lines, &arena);
    int n_parameters = lines->moments.means->n_values;
    lines->likelihood =
        (relcore_likelihood){.n_parameters = n_parameters, .n_work = arena.size, .evaluate = evaluate, .draw = draw};
}
#endif
