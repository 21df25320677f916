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
#include "grouped_ageing.h"
#include "grouped_modes.h"
#include "vecmath.h"

#define ENTRIES (RELCORE_GROUP_MOMENTS * (RELCORE_GROUP_MOMENTS + 1) / 2)
/* A rule's error is about the square of its probes. Any looser, and a sudden fall inside the last node would go unseen.
 */
#define PROBE_TOLERANCE 1e-3

/* The first node of the rule that has n. */
static inline const relcore_node *rule_of(const relcore_path *path, int n) {
    const relcore_node *first = path->nodes;
    for (int k = 0; k < RELCORE_RULES && RELCORE_RULE_SIZES[k] < n; k++) first += RELCORE_RULE_SIZES[k];
    return first;
}

static inline void sum_lanes(const relcore_path *path, const double *rates, const double *sizes,
                             double sums[SUMS][LANES]) {
    memset(sums, 0, SUMS * sizeof *sums);
    for (size_t first = 0, n; first < path->n; first += n) {
        n = shape_in_lanes(path, first, rates);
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
    double *of_ageing; /* the same for the parameters of ageing, or NULL at constant stress */
} integrals;

static inline void clear(const relcore_path *path, integrals *sum) {
    memset(sum, 0, offsetof(integrals, of_ageing));
    if (path->ageing) memset(sum->of_ageing, 0, ageing_entries(path->ageing->n_parameters) * sizeof(double));
}

/* At a node of z1, each moment's score is one of these, or z1 times it. */
enum { RATE, SIZE, SIZE_Z2, ERROR, SCORES };
static const int SCORE_OF[RELCORE_GROUP_MOMENTS] = {RATE, SIZE, RATE, SIZE, SIZE_Z2, ERROR};
static const int POWER_OF_Z1[RELCORE_GROUP_MOMENTS] = {0, 0, 1, 1, 0, 0};

/* The nodes of z2 in every lane, with their weights in the whole integral, but for a factor in each lane. */
typedef struct {
    double z2[LANES], size[LANES], weight[LANES];
} inner_node;

/* What relcore_ages_add needs of these nodes. `s` has the sums about the sizes in `of`, times the precision. */
static inline void integrate_for_ageing(const prior *at, double s[SUMS][LANES], const inner_node *nodes, int n_nodes,
                                        const double *factors, relcore_rate_nodes *of) {
    double across[SCORES][2][LANES] = {{{0}}}, precision = at->precision, n = at->n;
    for (const inner_node *node = nodes; node < nodes + n_nodes; node++) EACH_LANE {
            double a = node->size[k], gap = a - of->size[k], z = node->z2[k], w = node->weight[k] * factors[k];
            double pull = a * precision, drag = pull * gap, w_pull = w * pull, w_drag = w * drag;
            double rate = a * (s[RG][k] - gap * s[HG][k]), size = a * (s[RH][k] - gap * s[HH][k]) + 1;
            double error = s[RR][k] - gap * (2 * s[RH][k] - gap * s[HH][k]) - n - 2;
            of->pull[k] += w_pull;
            of->drag[k] += w_drag;
            of->square[k] += w_pull * a;
            of->products[0][k] += w_pull * pull;
            of->products[1][k] += w_pull * drag;
            of->products[2][k] += w_drag * drag;
            across[RATE][0][k] += w_pull * rate;
            across[RATE][1][k] += w_drag * rate;
            across[SIZE][0][k] += w_pull * size;
            across[SIZE][1][k] += w_drag * size + w_pull * a;
            across[SIZE_Z2][0][k] += w_pull * size * z;
            across[SIZE_Z2][1][k] += (w_drag * size + w_pull * a) * z;
            across[ERROR][0][k] += w_pull * error;
            across[ERROR][1][k] += w_drag * error;
        }
    for (int i = 0; i < RELCORE_GROUP_MOMENTS; i++) EACH_LANE {
            double factor = POWER_OF_Z1[i] ? of->z1[k] : 1;
            of->on_rate[i][k] = SCORE_OF[i] == RATE ? factor : 0;
            of->across[i][0][k] = factor * across[SCORE_OF[i]][0][k];
            of->across[i][1][k] = factor * across[SCORE_OF[i]][1][k];
        }
}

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
    inner_node inner[RELCORE_LONGEST_RULE], *kept = inner;
    for (const relcore_node *node = rule_of(path, n_nodes), *end = node + n_nodes; node < end; node++, kept++) {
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
            kept->z2[k] = z;
            kept->size[k] = a;
            kept->weight[k] = w;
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
    if (path->ageing) {
        relcore_rate_nodes of = {.z1 = z1, .rate = rates, .size = reference};
        integrate_for_ageing(at, s, inner, n_nodes, factors[0], &of);
        relcore_ages_add(path, &of, sum->of_ageing);
    }
}

static inline void add_integrals(const relcore_path *path, integrals *sum, const integrals *more) {
    EACH_LANE sum->mass[k] += more->mass[k];
    for (int i = 0; i < RELCORE_GROUP_MOMENTS; i++) EACH_LANE sum->score[i][k] += more->score[i][k];
    for (int i = 0; i < ENTRIES; i++) EACH_LANE sum->second[i][k] += more->second[i][k];
    for (size_t i = 0; path->ageing && i < ageing_entries(path->ageing->n_parameters); i++)
        sum->of_ageing[i] += more->of_ageing[i];
}

/* Returns the size of the probes, which is 0 for a normal posterior. */
static inline double by_hermite(const relcore_path *path, const prior *at, const posterior_mode *mode, int n,
                                integrals *sum) {
    double z1[LANES], weights[LANES], mass[LANES], probes[2] = {0, 0};
    clear(path, sum);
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
    clear(path, sum);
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
    for (int n = LANES; n <= RELCORE_LONGEST_RULE;) {
        double probe_size = by_hermite(path, at, mode, n, sum);
        if (!(probe_size > PROBE_TOLERANCE)) return;
        for (; probe_size > PROBE_TOLERANCE && n <= RELCORE_LONGEST_RULE; n *= 2) probe_size *= probe_size;
    }
    by_trapezoids(path, at, mode, mode, sum);
}

static inline void integrate(const relcore_path *path, const double *moments, relcore_group_term *term) {
    prior at = prior_of(path, moments);
    posterior_mode modes[2];
    integrals sum, more;
    sum.of_ageing = path->ageing ? path->ageing->totals : NULL;
    more.of_ageing = path->ageing ? path->ageing->spare : NULL;
    int n_modes = find_modes(path, &at, 0.05, modes);
    posterior_mode mode = modes[0];
    if (n_modes == 2 && fabs(modes[1].z1 - mode.z1) < 16 * (modes[1].sd + mode.sd)) {
        by_trapezoids(path, &at, &mode, modes + 1, &sum);
    } else {
        modes[1].level = mode.level; /* so that both modes' integrals are on one scale */
        for (int k = 0; k < n_modes; k++) by_any_rule(path, &at, modes + k, k ? &more : &sum);
        if (n_modes == 2) add_integrals(path, &sum, &more);
    }
    double mass = total_of(sum.mass), inverse = 1 / mass;
    term->value = mode.level + log(mass) - at.n * at.log_sd;
    for (int i = 0, entry = 0; i < RELCORE_GROUP_MOMENTS; i++) {
        term->gradient[i] = total_of(sum.score[i]) * inverse;
        for (int j = 0; j <= i; j++, entry++)
            term->hessian[i][j] = total_of(sum.second[entry]) * inverse - term->gradient[i] * term->gradient[j];
    }
    if (path->ageing) relcore_ages_finish(path->ageing, mass, term);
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
