#include "grouped.h"

#include <string.h>

#include "dispatch.h"
#include "grouped_ageing.h"

#define MEANS 2
#define SPREADS 4
_Static_assert(MEANS + SPREADS == RELCORE_GROUP_MOMENTS, "the moments are the means and then the spreads");

/* A thread's `work`. */
typedef struct {
    int *is_drawn;                   /* whether drawn data stand in for the likelihood's own */
    double *means, *spreads, *shape; /* each tape's work */
    double *responses;               /* drawn for curved groups */
    relcore_cell *cells;             /* drawn for linear groups, as is `within` */
    double *within;
    double *x, *across; /* n_curve each: the slopes of each mean, and the cross derivatives of each spread */
    double *ages_work, *ages_outputs, *ages; /* under a stress that changes; the last has a number for each reading */
    relcore_path_ageing ageing;
} space;

static inline space lay_out(const relcore_groups *groups, relcore_arena *arena) {
    space at = {0};
    RELCORE_TAKE(arena, at.is_drawn, 1);
    RELCORE_TAKE(arena, at.means, relcore_tape_work(groups->means));
    RELCORE_TAKE(arena, at.spreads, relcore_tape_work(groups->spreads));
    RELCORE_TAKE(arena, at.x, MEANS * (size_t)groups->n_curve);
    RELCORE_TAKE(arena, at.across, SPREADS * (size_t)groups->n_curve);
    if (groups->shape) {
        RELCORE_TAKE(arena, at.shape, relcore_tape_work(groups->shape));
        RELCORE_TAKE(arena, at.responses, (size_t)groups->starts[groups->n_points]);
    } else {
        RELCORE_TAKE(arena, at.cells, groups->n_points);
        RELCORE_TAKE(arena, at.within, 1);
    }
    if (groups->ages.tape) {
        int m = at.ageing.n_parameters = groups->ages.n_parameters;
        RELCORE_TAKE(arena, at.ages_work, relcore_tape_work(groups->ages.tape));
        at.ageing.outputs = RELCORE_TAKE(arena, at.ages_outputs, groups->ages.n_points * outputs_per_moment(m));
        RELCORE_TAKE(arena, at.ages, (size_t)groups->starts[groups->n_points]);
        RELCORE_TAKE(arena, at.ageing.totals, ageing_entries(m));
        RELCORE_TAKE(arena, at.ageing.spare, ageing_entries(m));
        RELCORE_TAKE(arena, at.ageing.sums, m);
    }
    return at;
}

static inline space space_in(const relcore_groups *groups, double *work) {
    relcore_arena arena = relcore_arena_in(work);
    return lay_out(groups, &arena);
}

static inline void set_ages(const relcore_groups *groups, const double *parameters, space at) {
    const relcore_ages *ages = &groups->ages;
    size_t n_columns = ages->tape->n_columns, width = ages->tape->n_outputs;
    relcore_tape_set(ages->tape, parameters, at.ages_work);
    for (size_t first = 0; first < ages->n_points; first += RELCORE_BLOCK) {
        size_t n = ages->n_points - first < RELCORE_BLOCK ? ages->n_points - first : RELCORE_BLOCK;
        relcore_tape_block(ages->tape, n, ages->points + first * n_columns, n_columns, 1, at.ages_work);
        for (size_t k = 0; k < width; k++) {
            const double *output = relcore_tape_output(ages->tape, at.ages_work, (int)k);
            for (size_t i = 0; i < n; i++) at.ages_outputs[(first + i) * width + k] = output[i];
        }
    }
    for (int64_t i = 0; i < groups->starts[groups->n_points]; i++)
        at.ages[i] = at.ages_outputs[ages->of_reading[i] * width];
}

/* Set every tape at the parameters, and give the spreads, which all groups share. */
static inline void set_tapes(const relcore_groups *groups, const double *parameters, space at, double *spreads) {
    int stride = outputs_per_moment(groups->likelihood.n_parameters - groups->n_curve);
    relcore_tape_set(groups->means, parameters, at.means);
    relcore_tape_set(groups->spreads, parameters, at.spreads);
    if (groups->shape) relcore_tape_set(groups->shape, parameters, at.shape);
    if (groups->ages.tape) set_ages(groups, parameters, at);
    relcore_tape_block(groups->spreads, 1, parameters, 0, 0, at.spreads);
    for (int s = 0; s < SPREADS; s++) spreads[s] = *relcore_tape_output(groups->spreads, at.spreads, s * stride);
}

/* The means at point i. Points must be visited in order, since the tape runs a block of them at a time. */
static inline void means_at(const relcore_groups *groups, size_t i, space at, double *means) {
    const relcore_tape *tape = groups->means;
    if (i % RELCORE_BLOCK == 0) {
        size_t n = groups->n_points - i < RELCORE_BLOCK ? groups->n_points - i : RELCORE_BLOCK;
        relcore_tape_block(tape, n, groups->points + i * tape->n_columns, tape->n_columns, 1, at.means);
    }
    for (int m = 0; m < MEANS; m++)
        means[m] = relcore_tape_output(tape, at.means, m * outputs_per_moment(groups->n_curve))[i % RELCORE_BLOCK];
}

/* It points into `at`, and so serves until the next is asked for. */
static inline relcore_path path_of(const relcore_groups *groups, size_t i, space *at) {
    size_t first = (size_t)groups->starts[i];
    if (at->ages) at->ageing.of_reading = groups->ages.of_reading + first;
    return (relcore_path){
        .shape = groups->shape,
        .nodes = groups->nodes,
        .n = (size_t)groups->starts[i + 1] - first,
        .times = (at->ages ? at->ages : groups->times) + first,
        .responses = (*at->is_drawn ? at->responses : groups->responses) + first,
        .weights = groups->weights + first,
        .work = at->shape,
        .ageing = at->ageing.n_parameters ? &at->ageing : NULL,
    };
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
static inline void cell_term(const relcore_cell *cell, const double *moments, relcore_group_term *term) {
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

    term->value = -0.5 * (n * log(determinant) + k.a11 * t.a11 + 2 * k.a12 * t.a12 + k.a22 * t.a22);
    for (int m = 0; m < MEANS; m++) {
        term->gradient[m] = n * (z[m][0] * kr[0] + z[m][1] * kr[1]);
        for (int l = 0; l <= m; l++) term->hessian[m][l] = -n * form(k, z[m], z[l]);
    }
    for (int s = 0; s < SPREADS; s++) {
        pair_matrix a = slopes[s];
        double *row = term->hessian[MEANS + s];
        term->gradient[MEANS + s] =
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

/* The sum over groups. The means' part is in the parameters already; the spreads' part is converted once, last. */
typedef struct {
    double value, slopes[SPREADS], curvatures[SPREADS][SPREADS];
} totals;

static inline void add_term(const relcore_groups *groups, size_t i, space at, const relcore_group_term *term,
                            totals *sum, double *gradient, double *hessian) {
    int p = groups->likelihood.n_parameters, q = groups->n_curve, stride = outputs_per_moment(q);
    double *x[MEANS] = {at.x, at.x + q};
#define OUTPUT(m, k) relcore_tape_output(groups->means, at.means, (m) * stride + (k))[i % RELCORE_BLOCK]
    for (int j = 0, next = 1 + q; j < q; j++) {
        double a = OUTPUT(0, 1 + j), b = OUTPUT(1, 1 + j);
        x[0][j] = a;
        x[1][j] = b;
        double first = a * term->hessian[0][0] + b * term->hessian[1][0];
        double second = a * term->hessian[1][0] + b * term->hessian[1][1];
        gradient[j] += a * term->gradient[0] + b * term->gradient[1];
        for (int k = 0; k <= j; k++, next++)
            hessian[j * p + k] += first * x[0][k] + second * x[1][k] + term->gradient[0] * OUTPUT(0, next) +
                                  term->gradient[1] * OUTPUT(1, next);
        for (int s = 0; s < SPREADS; s++)
            at.across[s * q + j] += a * term->hessian[MEANS + s][0] + b * term->hessian[MEANS + s][1];
    }
#undef OUTPUT
    sum->value += term->value;
    for (int s = 0; s < SPREADS; s++) {
        sum->slopes[s] += term->gradient[MEANS + s];
        for (int l = 0; l <= s; l++) sum->curvatures[s][l] += term->hessian[MEANS + s][MEANS + l];
    }
}

/* The same group's derivatives through its ages. It follows add_term, which leaves the means' slopes in `at.x`. */
static inline void add_ageing(const relcore_groups *groups, space at, double *gradient, double *hessian) {
    int64_t p = groups->likelihood.n_parameters, q = groups->n_curve;
    const int64_t *parameters = groups->ages.parameters;
    for (int own = 0; own < at.ageing.n_parameters; own++) {
        const double *row = at.ageing.totals + own * ageing_width(at.ageing.n_parameters);
        int64_t j = parameters[own];
        gradient[j] += row[AGEING_SLOPE];
        for (int64_t k = 0; k < q; k++) {
            double both = row[AGEING_MOMENTS] * at.x[k] + row[AGEING_MOMENTS + 1] * at.x[q + k];
            hessian[k < j ? j * p + k : k * p + j] += k == j ? 2 * both : both;
        }
        for (int s = 0; s < SPREADS; s++) at.across[s * q + j] += row[AGEING_MOMENTS + MEANS + s];
        for (int other = 0; other <= own; other++) hessian[j * p + parameters[other]] += row[AGEING_OTHERS + other];
    }
}

static inline void add_spreads(const relcore_groups *groups, space at, const totals *sum, double *gradient,
                               double *hessian) {
    int p = groups->likelihood.n_parameters, q = groups->n_curve, stride = outputs_per_moment(p - q);
#define OUTPUT(s, k) *relcore_tape_output(groups->spreads, at.spreads, (s) * stride + (k))
    for (int s = 0; s < SPREADS; s++)
        for (int j = 0, next = 1 + p - q; j < p - q; j++) {
            double slope = OUTPUT(s, 1 + j), *row = hessian + (q + j) * p;
            gradient[q + j] += slope * sum->slopes[s];
            for (int k = 0; k < q; k++) row[k] += slope * at.across[s * q + k];
            for (int k = 0; k <= j; k++, next++) {
                row[q + k] += sum->slopes[s] * OUTPUT(s, next);
                for (int l = 0; l < SPREADS; l++)
                    row[q + k] += slope * (l < s ? sum->curvatures[s][l] : sum->curvatures[l][s]) * OUTPUT(l, 1 + k);
            }
        }
#undef OUTPUT
}

static inline void sum_groups(const relcore_groups *groups, const double *parameters, double *loglik, double *gradient,
                              double *hessian, double *work) {
    size_t p = groups->likelihood.n_parameters;
    space at = space_in(groups, work);
    const relcore_cell *cells = *at.is_drawn ? at.cells : groups->cells;
    double moments[RELCORE_GROUP_MOMENTS], left = groups->n_readings;
    totals sum = {.value = -groups->n_readings * RELCORE_LOG_ROOT_TWO_PI};
    memset(gradient, 0, p * sizeof *gradient);
    memset(hessian, 0, p * p * sizeof *hessian);
    memset(at.across, 0, SPREADS * (size_t)groups->n_curve * sizeof *at.across);
    set_tapes(groups, parameters, at, moments + MEANS);
    for (size_t i = 0; i < groups->n_points && isfinite(sum.value); i++) {
        relcore_group_term term;
        means_at(groups, i, at, moments);
        if (groups->shape) {
            relcore_path path = path_of(groups, i, &at);
            relcore_path_term(&path, moments, &term);
        } else {
            cell_term(cells + i, moments, &term);
            left -= 2 * cells[i].groups;
        }
        add_term(groups, i, at, &term, &sum, gradient, hessian);
        add_ageing(groups, at, gradient, hessian);
    }
    if (!groups->shape) { /* The readings beyond two in each group are pure error; a group of one gives one back. */
        double s = moments[5], squares = (*at.is_drawn ? *at.within : groups->within) / s;
        sum.value -= 0.5 * (left * log(s) + squares);
        sum.slopes[3] += 0.5 * (squares - left) / s;
        sum.curvatures[3][3] += (0.5 * left - squares) / (s * s);
    }
    add_spreads(groups, at, &sum, gradient, hessian);
    *loglik = sum.value;
}

RELCORE_DISPATCH(relcore_groups_sum, sum_groups,
                 (const relcore_groups *groups, const double *parameters, double *loglik, double *gradient,
                  double *hessian, double *work),
                 (groups, parameters, loglik, gradient, hessian, work))

static double evaluate(const relcore_likelihood *self, const double *parameters, double *gradient, double *hessian,
                       double *work) {
    double loglik;
    relcore_groups_sum((const relcore_groups *)self, parameters, &loglik, gradient, hessian, work);
    return loglik;
}

static double normal(relcore_random *random) { return relcore_variate(RELCORE_NORMAL, random); }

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

static void draw_path(const relcore_path *path, const double *moments, relcore_random *random, double *responses) {
    double z1 = normal(random), z2 = normal(random), sd = exp(moments[5]), points[2 * RELCORE_BLOCK];
    double rate = exp(moments[0] + moments[2] * z1), size = exp(moments[1] + moments[3] * z1 + moments[4] * z2);
    for (size_t first = 0; first < path->n; first += RELCORE_BLOCK) {
        size_t n = path->n - first < RELCORE_BLOCK ? path->n - first : RELCORE_BLOCK;
        for (size_t i = 0; i < n; i++) {
            points[i] = path->times[first + i];
            points[RELCORE_BLOCK + i] = rate;
        }
        relcore_tape_block(path->shape, n, points, 1, RELCORE_BLOCK, path->work);
        const double *shape = relcore_tape_output(path->shape, path->work, 0);
        for (size_t i = 0; i < n; i++) responses[first + i] = size * shape[i] + sd * normal(random);
    }
}

static void draw(const relcore_likelihood *self, const double *parameters, relcore_random *random, double *work) {
    const relcore_groups *groups = (const relcore_groups *)self;
    space at = space_in(groups, work);
    double moments[RELCORE_GROUP_MOMENTS], left = groups->n_readings;
    *at.is_drawn = 1;
    set_tapes(groups, parameters, at, moments + MEANS);
    for (size_t i = 0; i < groups->n_points; i++) {
        means_at(groups, i, at, moments);
        if (groups->shape) {
            relcore_path path = path_of(groups, i, &at);
            draw_path(&path, moments, random, at.responses + groups->starts[i]);
        } else {
            relcore_cell *cell = at.cells + i;
            *cell = groups->cells[i];
            draw_cell(cell, moments, random);
            left -= cell->groups * (cell->r22 ? 2 : 1);
        }
    }
    if (!groups->shape) *at.within = moments[5] * chi_square(left, random);
}

void relcore_groups_prepare(relcore_groups *groups) {
    relcore_arena arena = {0};
    lay_out(groups, &arena);
    groups->likelihood.n_parameters = groups->means->n_values;
    groups->likelihood.n_work = arena.size;
    groups->likelihood.evaluate = evaluate;
    groups->likelihood.draw = draw;
}

void relcore_groups_effects(const relcore_groups *groups, const double *parameters, double *effects, double *work) {
    space at = space_in(groups, work);
    double moments[RELCORE_GROUP_MOMENTS];
    set_tapes(groups, parameters, at, moments + MEANS);
    for (size_t i = 0; i < groups->n_points; i++) {
        relcore_path path = path_of(groups, i, &at);
        means_at(groups, i, at, moments);
        relcore_path_effects(&path, moments, effects + 2 * i);
    }
}
