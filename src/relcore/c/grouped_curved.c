/* One curved group's likelihood, by nested adaptive Gauss-Hermite quadrature.
 *
 * With standard normal z1 and z2, c1 = mean1 + l11 z1 and c2 = mean2 + l21 z1 + l22 z2, which stays regular when a
 * variance is 0 or the correlation is 1. A short test fixes little but a mix of rate and amplitude, so the posterior
 * is a narrow curved ridge that no product rule covers. Here z2 gets a rule of its own at each node of z1, which
 * follows the curve. That is cheap, because at a given z1 the readings reduce to a few sums.
 *
 * The gradient is the posterior mean of the score, and the Hessian follows by Louis's (1982) identity. */
#include <string.h>

#include "dispatch.h"
#include "grouped.h"
#include "vecmath.h"

#define LANES 8 /* nodes of z1 that are worked on together */
#define EACH_LANE _Pragma("omp simd") for (int k = 0; k < LANES; k++)
#define ENTRIES (RELCORE_GROUP_MOMENTS * (RELCORE_GROUP_MOMENTS + 1) / 2)
/* A rule's error is about the square of its probes. Any looser, and a sudden fall inside the last node would go unseen.
 */
#define PROBE_TOLERANCE 1e-3
#define NEGLIGIBLE 20 /* a fall in the log posterior */

typedef struct {
    double mean1, mean2, l11, l21, l22, log_sd, precision;
    double n; /* of readings */
} prior;

/* Weighted sums of products over the readings: h, g and c are the shape and its two derivatives, and r is
 * y - size * h for a size near the best, so that little cancels. */
enum { RR, RH, HH, RG, HG, GG, RC, HC, SUMS };

#define ADD_PRODUCTS(sum, w, y, size, h, g, c)                       \
    do {                                                             \
        double r = (y) - (size) * (h), wr = (w) * r, wh = (w) * (h); \
        sum(RR) += wr * r;                                           \
        sum(RH) += wr * (h);                                         \
        sum(HH) += wh * (h);                                         \
        sum(RG) += wr * (g);                                         \
        sum(HG) += wh * (g);                                         \
        sum(GG) += (w) * (g) * (g);                                  \
        sum(RC) += wr * (c);                                         \
        sum(HC) += wh * (c);                                         \
    } while (0)

/* The first node of the rule that has n. */
static inline const relcore_node *rule_of(const relcore_path *path, int n) {
    const relcore_node *first = path->nodes;
    for (int k = 0; k < RELCORE_RULES && RELCORE_RULE_SIZES[k] < n; k++) first += RELCORE_RULE_SIZES[k];
    return first;
}

static inline double clip(double x, double limit) { return x > limit ? limit : x < -limit ? -limit : x; }

static inline double total_of(const double *lanes) {
    return ((lanes[0] + lanes[4]) + (lanes[1] + lanes[5])) + ((lanes[2] + lanes[6]) + (lanes[3] + lanes[7]));
}

static inline prior prior_of(const relcore_path *path, const double *moments) {
    prior at = {moments[0], moments[1], moments[2], moments[3], moments[4], moments[5], exp(-2 * moments[5]), 0};
    for (size_t i = 0; i < path->n; i++) at.n += path->weights[i];
    return at;
}

/* Given z1, the log posterior of z2 is pull * a - stiffness * a^2 / 2 - z2^2 / 2, with a = exp(centre + l22 z2).
 * This is its mode if log a were measured with normal error. */
static inline double first_guess(double pull, double stiffness, double centre, double l22) {
    double best = pull / stiffness, sharpness = pull * best;
    double z = l22 * sharpness * (vec_log(best) - centre) / (1 + l22 * l22 * sharpness);
    return ((pull > 0) & (stiffness > 1e-200)) ? z : 0;
}

static inline double curvature_at(double a, double pull, double stiffness, double l22) {
    double exact = 2 * stiffness * a - pull, least = 0.5 * stiffness * a;
    return 1 + l22 * l22 * a * (exact > least ? exact : least);
}

/* A Newton step that changes the amplitude by a factor of at most e. */
static inline double step_at(double z, double a, double pull, double stiffness, double l22, double curvature) {
    double step = (l22 * a * (pull - stiffness * a) - z) / curvature, change = fabs(l22 * step);
    return change > 1 ? step / change : step;
}

typedef struct {
    double z1, z2, sd;   /* sd: of z1, from the curvature */
    double size, level;  /* the amplitude there, and the log posterior less its constants */
    double second_start; /* a z1 from which to look for a second mode, or NaN if none can matter */
} posterior_mode;

static inline void sum_at(const relcore_path *path, double rate, double size, double *sums) {
    double points[2 * RELCORE_BLOCK], total[SUMS] = {0};
    for (size_t first = 0; first < path->n; first += RELCORE_BLOCK) {
        size_t n = path->n - first < RELCORE_BLOCK ? path->n - first : RELCORE_BLOCK;
        for (size_t i = 0; i < n; i++) {
            points[i] = path->times[first + i];
            points[RELCORE_BLOCK + i] = rate;
        }
        relcore_tape_block(path->shape, n, points, 1, RELCORE_BLOCK, path->work);
        const double *h = relcore_tape_output(path->shape, path->work, 0);
        const double *g = relcore_tape_output(path->shape, path->work, 1);
        const double *c = relcore_tape_output(path->shape, path->work, 2);
#define TOTAL(which) total[which]
        for (size_t i = 0; i < n; i++)
            ADD_PRODUCTS(TOTAL, path->weights[first + i], path->responses[first + i], size, h[i], g[i], c[i]);
    }
    memcpy(sums, total, sizeof total);
}

/* Where a faster rate comes with a smaller amplitude, the path's height can rise and fall again as z1 grows, so that
 * two values of z1 fit it. The turn is placed by taking the height's curvature to grow in proportion to the rate.
 * A mode beyond it cannot matter if the prior rules it out, or the readings' curvature does. */
static inline double second_start_of(const prior *at, const posterior_mode *mode, double pull, const double *s) {
    double l11 = at->l11, a = mode->size, elasticity = s[HG] / s[HH];
    double bend = (s[GG] + s[HC]) / s[HH] - 2 * elasticity * elasticity;
    double linear = -(at->l21 + l11 * elasticity) / (l11 * l11 * bend);
    double turn = copysign(log1p(fabs(l11 * linear)) / l11, linear), least = 1.4 * turn;
    double score = l11 * a * (s[RG] - elasticity * s[RH]);
    double information = l11 * l11 * a * a * (s[GG] - elasticity * s[HG]);
    double misfit = pull - a * s[HH], far = (mode->z1 + least) * least > 0 ? mode->z1 + least : 0;
    double gain = least * (score - 0.5 * information * least) +
                  0.5 * (mode->z1 * mode->z1 + mode->z2 * mode->z2 + misfit * misfit / s[HH] - far * far);
    return gain > -NEGLIGIBLE ? mode->z1 + 2 * turn : NAN;
}

/* A mode, by Newton's method in z1 with z2 always at its best, kept inside a bracket by bisection. It stops when
 * the step is below `tolerance` standard deviations. */
static inline posterior_mode find_mode(const relcore_path *path, const prior *at, double start, double tolerance) {
    posterior_mode mode = {.z1 = start, .size = exp(at->mean2 + at->l21 * start), .second_start = NAN};
    double low = -INFINITY, high = INFINITY, l11 = at->l11, l21 = at->l21, l22 = at->l22, s[SUMS];
    for (int iteration = 0; iteration < 80; iteration++) {
        double size = mode.size, centre = at->mean2 + l21 * mode.z1;
        sum_at(path, exp(at->mean1 + l11 * mode.z1), size, s);
        for (int j = 0; j < SUMS; j++) s[j] *= at->precision;
        double pull = s[RH] + size * s[HH], z2 = first_guess(pull, s[HH], centre, l22), a = 0, inner = 1;
        for (int pass = 0; pass < 60; pass++) {
            a = exp(centre + l22 * z2);
            inner = curvature_at(a, pull, s[HH], l22);
            double step = step_at(z2, a, pull, s[HH], l22, inner);
            z2 += step;
            if (!(step * step * inner > 1e-2 * tolerance * tolerance)) break;
        }
        a = exp(centre + l22 * z2);
        double gap = a - size, on_rate = a * (s[RG] - gap * s[HG]), on_size = a * (s[RH] - gap * s[HH]);
        double slope = l11 * on_rate + l21 * on_size - mode.z1;
        /* The curvature with z2 eliminated: first as Gauss-Newton has it, which is at least 1, and then exactly. */
        double i11 = a * a * s[GG], i12 = a * a * s[HG], i22 = a * a * s[HH], curvatures[2];
        for (int exact = 0; exact < 2; exact++) {
            double across = l22 * (l11 * i12 + l21 * i22);
            curvatures[exact] =
                1 + l11 * l11 * i11 + 2 * l11 * l21 * i12 + l21 * l21 * i22 - across * across / (1 + l22 * l22 * i22);
            i11 -= a * (s[RC] - gap * s[HC]);
            i12 -= on_rate;
            i22 -= on_size;
        }
        double least = curvatures[0] > 1 ? 0.3 * curvatures[0] : 0.3;
        double curvature = curvatures[1] > least ? curvatures[1] : least, step = slope / curvature;
        mode.z2 = z2;
        mode.size = a;
        mode.sd = 1 / sqrt(curvature);
        mode.level = gap * (s[RH] - 0.5 * gap * s[HH]) - 0.5 * (s[RR] + mode.z1 * mode.z1 + z2 * z2);
        if (!(fabs(step) > tolerance * mode.sd)) {
            mode.z1 += step;
            mode.second_start = second_start_of(at, &mode, pull, s);
            break;
        }
        if (slope > 0) low = mode.z1;
        else high = mode.z1;
        mode.z1 += clip(step, 1.5 / (fabs(l11) + fabs(l21)));
        if (!(mode.z1 > low && mode.z1 < high)) mode.z1 = (low + high) / 2;
    }
    return mode;
}

/* The modes that matter, the higher first. Returns their number. */
static inline int find_modes(const relcore_path *path, const prior *at, double tolerance, posterior_mode *modes) {
    posterior_mode first = find_mode(path, at, 0, tolerance);
    modes[0] = modes[1] = first;
    if (isnan(first.second_start)) return 1;
    posterior_mode second = find_mode(path, at, first.second_start, tolerance);
    if (!(fabs(second.z1 - first.z1) > first.sd / 2 && second.level > first.level - NEGLIGIBLE)) return 1;
    if (second.level < first.level) modes[1] = second;
    else modes[0] = second;
    return 2;
}

static inline void sum_lanes(const relcore_path *path, const double *rates, const double *sizes,
                             double sums[SUMS][LANES]) {
    enum { READINGS = RELCORE_BLOCK / LANES };
    double points[2 * RELCORE_BLOCK];
    memset(sums, 0, SUMS * sizeof *sums);
    for (size_t first = 0; first < path->n; first += READINGS) {
        size_t n = path->n - first < READINGS ? path->n - first : READINGS;
        for (size_t i = 0; i < n; i++) EACH_LANE {
                points[i * LANES + k] = path->times[first + i];
                points[RELCORE_BLOCK + i * LANES + k] = rates[k];
            }
        relcore_tape_block(path->shape, n * LANES, points, 1, RELCORE_BLOCK, path->work);
        const double *h = relcore_tape_output(path->shape, path->work, 0);
        const double *g = relcore_tape_output(path->shape, path->work, 1);
        const double *c = relcore_tape_output(path->shape, path->work, 2);
#define LANE(which) sums[which][k]
        for (size_t i = 0; i < n; i++, h += LANES, g += LANES, c += LANES) {
            double weight = path->weights[first + i], y = path->responses[first + i];
            EACH_LANE ADD_PRODUCTS(LANE, weight, y, sizes[k], h[k], g[k], c[k]);
        }
    }
}

/* Integrals against the posterior, not yet normalised: of 1, of the score, and of Hessian + score score'. */
typedef struct {
    double mass[LANES], score[RELCORE_GROUP_MOMENTS][LANES], second[ENTRIES][LANES];
} integrals;

/* At a node of z1, each moment's score is one of these, or z1 times it. */
enum { RATE, SIZE, SIZE_Z2, ERROR, SCORES };
static const int SCORE_OF[RELCORE_GROUP_MOMENTS] = {RATE, SIZE, RATE, SIZE, SIZE_Z2, ERROR};
static const int POWER_OF_Z1[RELCORE_GROUP_MOMENTS] = {0, 0, 1, 1, 0, 0};

/* Integrate over z2 at each of `z1`, and add the results times `weights` to `sum`. `mass` gets each lane's part. */
static inline void add_lanes(const relcore_path *path, const prior *at, const posterior_mode *mode, const double *z1,
                             const double *weights, integrals *sum, double *mass) {
    double s[SUMS][LANES], rates[LANES], centre[LANES], pull[LANES], z2[LANES], sd[LANES], size[LANES], left[LANES];
    double l22 = at->l22, n = at->n, reference[LANES];
    EACH_LANE {
        rates[k] = vec_exp(at->mean1 + at->l11 * z1[k]);
        reference[k] = mode->size;
    }
    /* Far along a ridge the mode's size is no longer near the best, and rounding would then pass for a good fit. */
    for (int pass = 0;; pass++) {
        sum_lanes(path, rates, reference, s);
        if (pass == 2 || !(total_of(s[RR]) * at->precision > 1e7)) break;
        EACH_LANE reference[k] += s[HH][k] > 0 ? s[RH][k] / s[HH][k] : 0;
    }
    for (int j = 0; j < SUMS; j++) EACH_LANE s[j][k] *= at->precision;
    EACH_LANE {
        centre[k] = at->mean2 + at->l21 * z1[k];
        pull[k] = s[RH][k] + reference[k] * s[HH][k];
        z2[k] = first_guess(pull[k], s[HH][k], centre[k], l22);
    }
    for (int pass = 0, is_moving = 1; pass < 60 && is_moving; pass++) {
        EACH_LANE {
            size[k] = vec_exp(centre[k] + l22 * z2[k]);
            sd[k] = curvature_at(size[k], pull[k], s[HH][k], l22);
            double step = step_at(z2[k], size[k], pull[k], s[HH][k], l22, sd[k]);
            z2[k] += step;
            left[k] = step * step * sd[k];
        }
        is_moving = 0;
        for (int k = 0; k < LANES; k++) is_moving |= left[k] > 1e-3;
    }

    /* The skewness of z2 chooses its rule. A lane counts for less the further it lies below the mode. */
    double offset[LANES], skewness = 0;
    EACH_LANE {
        sd[k] = 1 / sqrt(sd[k]);
        offset[k] = -0.5 * (s[RR][k] + z1[k] * z1[k]) - mode->level;
        double width = l22 * sd[k], gap = size[k] - reference[k];
        double height = offset[k] + gap * (s[RH][k] - 0.5 * gap * s[HH][k]) - 0.5 * z2[k] * z2[k];
        left[k] = fabs(width * width * width * size[k] * (4 * s[HH][k] * size[k] - pull[k]));
        left[k] *= vec_exp(height < 0 ? height / 4 : 0);
    }
    for (int k = 0; k < LANES; k++) skewness = left[k] > skewness ? left[k] : skewness;
    int n_nodes = RELCORE_RULE_SIZES[skewness < 0.02 ? 0 : skewness < 0.06 ? 1 : skewness < 0.25 ? 2 : 3];

    double part[LANES] = {0}, first[SCORES][LANES] = {{0}}, second[SCORES][SCORES][LANES] = {{{0}}};
    for (const relcore_node *node = rule_of(path, n_nodes), *end = node + n_nodes; node < end; node++) {
        double x = node->x, node_weight = node->weight;
        EACH_LANE {
            double z = z2[k] + sd[k] * x, a = vec_exp(centre[k] + l22 * z), gap = a - reference[k];
            double gain = gap * (s[RH][k] - 0.5 * gap * s[HH][k]), squares = s[RR][k] - 2 * gain;
            double height = offset[k] + gain - 0.5 * z * z;
            double w = node_weight * vec_exp(height > -300 ? height : -300);
            w = height < -300 ? 0 : height == height ? w : height; /* subnormal weights would be slow */
            double rate = a * (s[RG][k] - gap * s[HG][k]), amplitude = a * (s[RH][k] - gap * s[HH][k]);
            double error = squares - n, w_rate = w * rate, w_size = w * amplitude;
            double rate_size = w * (rate * (amplitude + 1) - a * a * s[HG][k]);
            double size_size = w * (amplitude * (amplitude + 1) - a * a * s[HH][k]), size_error = w_size * (error - 2);
            part[k] += w;
            first[RATE][k] += w_rate;
            first[SIZE][k] += w_size;
            first[SIZE_Z2][k] += w_size * z;
            first[ERROR][k] += w * error;
            second[RATE][RATE][k] += w * (rate * rate + a * (s[RC][k] - gap * s[HC][k] - a * s[GG][k]));
            second[SIZE][RATE][k] += rate_size;
            second[SIZE_Z2][RATE][k] += rate_size * z;
            second[SIZE][SIZE][k] += size_size;
            second[SIZE_Z2][SIZE][k] += size_size * z;
            second[SIZE_Z2][SIZE_Z2][k] += size_size * z * z;
            second[ERROR][RATE][k] += w_rate * (error - 2);
            second[ERROR][SIZE][k] += size_error;
            second[ERROR][SIZE_Z2][k] += size_error * z;
            second[ERROR][ERROR][k] += w * (error * error - 2 * squares);
        }
    }

    double factors[3][LANES];
    EACH_LANE {
        factors[0][k] = weights[k] * sd[k];
        factors[1][k] = factors[0][k] * z1[k];
        factors[2][k] = factors[1][k] * z1[k];
        mass[k] = factors[0][k] * part[k];
        sum->mass[k] += mass[k];
    }
    for (int i = 0, entry = 0; i < RELCORE_GROUP_MOMENTS; i++) {
        EACH_LANE sum->score[i][k] += factors[POWER_OF_Z1[i]][k] * first[SCORE_OF[i]][k];
        for (int j = 0; j <= i; j++, entry++) {
            int a = SCORE_OF[i], b = SCORE_OF[j];
            const double *both = a > b ? second[a][b] : second[b][a];
            const double *factor = factors[POWER_OF_Z1[i] + POWER_OF_Z1[j]];
            EACH_LANE sum->second[entry][k] += factor[k] * both[k];
        }
    }
}

static inline void add_integrals(integrals *sum, const integrals *more) {
    EACH_LANE sum->mass[k] += more->mass[k];
    for (int i = 0; i < RELCORE_GROUP_MOMENTS; i++) EACH_LANE sum->score[i][k] += more->score[i][k];
    for (int i = 0; i < ENTRIES; i++) EACH_LANE sum->second[i][k] += more->second[i][k];
}

/* Returns the size of the probes, which is 0 for a normal posterior. */
static inline double by_hermite(const relcore_path *path, const prior *at, const posterior_mode *mode, int n,
                                integrals *sum) {
    double z1[LANES], weights[LANES], mass[LANES], probes[2] = {0, 0};
    memset(sum, 0, sizeof *sum);
    for (const relcore_node *node = rule_of(path, n), *end = node + n; node < end; node += LANES) {
        for (int k = 0; k < LANES; k++) {
            z1[k] = mode->z1 + mode->sd * node[k].x;
            weights[k] = mode->sd * node[k].weight;
        }
        add_lanes(path, at, mode, z1, weights, sum, mass);
        for (int k = 0; k < LANES; k++) {
            probes[0] += mass[k] * node[k].probes[0];
            probes[1] += mass[k] * node[k].probes[1];
        }
    }
    return (fabs(probes[0]) + fabs(probes[1])) / total_of(sum->mass);
}

/* For a posterior with two modes, a sudden fall or a long tail, as when a unit has hardly moved or has long levelled
 * off: the trapezoid rule, extended outwards from `mode` until it is past `other` and nothing is left. */
static inline void by_trapezoids(const relcore_path *path, const prior *at, const posterior_mode *mode,
                                 const posterior_mode *other, integrals *sum) {
    double z1[LANES], weights[LANES], mass[LANES], sd = other->sd < mode->sd ? other->sd : mode->sd;
    double step = 0.5 / sqrt(1 / (sd * sd) + 16 * (at->l11 * at->l11 + at->l21 * at->l21));
    memset(sum, 0, sizeof *sum);
    for (int side = -1; side <= 1; side += 2)
        for (int block = 0; block < 256; block++) {
            for (int k = 0; k < LANES; k++) {
                z1[k] = mode->z1 + side * step * (block * LANES + k + 0.5);
                weights[k] = step * exp(-RELCORE_LOG_ROOT_TWO_PI);
            }
            add_lanes(path, at, mode, z1, weights, sum, mass);
            if (!(mass[LANES - 1] > 1e-12 * total_of(sum->mass) || side * (other->z1 - z1[0]) > 0)) break;
        }
}

/* About one mode, by the shortest rule that passes its own test. The probes fall about geometrically with its size. */
static inline void by_any_rule(const relcore_path *path, const prior *at, const posterior_mode *mode, integrals *sum) {
    int longest = RELCORE_RULE_SIZES[RELCORE_RULES - 1];
    for (int n = LANES; n <= longest;) {
        double probe_size = by_hermite(path, at, mode, n, sum);
        if (!(probe_size > PROBE_TOLERANCE)) return;
        for (; probe_size > PROBE_TOLERANCE && n <= longest; n *= 2) probe_size *= probe_size;
    }
    by_trapezoids(path, at, mode, mode, sum);
}

static inline void integrate(const relcore_path *path, const double *moments, relcore_group_term *term) {
    prior at = prior_of(path, moments);
    posterior_mode modes[2];
    integrals sum, more;
    int n_modes = find_modes(path, &at, 0.05, modes);
    posterior_mode mode = modes[0];
    if (n_modes == 2 && fabs(modes[1].z1 - mode.z1) < 16 * (modes[1].sd + mode.sd)) {
        by_trapezoids(path, &at, &mode, modes + 1, &sum);
    } else {
        modes[1].level = mode.level; /* so that both modes' integrals are on one scale */
        for (int k = 0; k < n_modes; k++) by_any_rule(path, &at, modes + k, k ? &more : &sum);
        if (n_modes == 2) add_integrals(&sum, &more);
    }
    double mass = total_of(sum.mass), inverse = 1 / mass;
    term->value = mode.level + log(mass) - at.n * at.log_sd;
    for (int i = 0, entry = 0; i < RELCORE_GROUP_MOMENTS; i++) {
        term->gradient[i] = total_of(sum.score[i]) * inverse;
        for (int j = 0; j <= i; j++, entry++)
            term->hessian[i][j] = total_of(sum.second[entry]) * inverse - term->gradient[i] * term->gradient[j];
    }
}

RELCORE_DISPATCH(relcore_path_term, integrate,
                 (const relcore_path *path, const double *moments, relcore_group_term *term), (path, moments, term))

void relcore_path_effects(const relcore_path *path, const double *moments, double *effects) {
    prior at = prior_of(path, moments);
    posterior_mode modes[2];
    find_modes(path, &at, 1e-7, modes);
    effects[0] = at.l11 * modes->z1;
    effects[1] = at.l21 * modes->z1 + at.l22 * modes->z2;
}
