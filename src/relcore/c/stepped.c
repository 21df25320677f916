#include "stepped.h"

#include <string.h>

#include "arena.h"
#include "distributions.h"

#define MOST_NODES RELCORE_RAMP_STEPS
#define STEEPEST_RAMP 5        /* in log rate; a polynomial would not follow a steeper one */
#define FEWEST_SURVIVORS 1e-12 /* with none, a susceptible fraction of 1 would be known without error */
#define MOST_DAMAGE 1e300
#define NEGLIGIBLE 1e-5    /* of the error that a panel may have */
#define SMOOTH_PERIODS 0.6 /* the most that a score may change over periods that three of them stand for */
#define MOST_HALVINGS 40

/* Gauss-Legendre rules on [0, 1], up to their middles, and the most that a score may change under each. */
static const struct {
    int n;
    double reach, nodes[MOST_NODES / 2], weights[MOST_NODES / 2];
} RULES[] = {{2, 0.05, {0.21132486540518712}, {0.5}},
             {4, 0.9, {0.06943184420297371, 0.33000947820757187}, {0.17392742256872693, 0.32607257743127307}},
             {8,
              INFINITY,
              {0.019855071751231884, 0.10166676129318664, 0.2372337950418355, 0.4082826787521751},
              {0.05061426814518813, 0.11119051722668724, 0.15685332293894364, 0.18134189168918100}}};

typedef struct {
    int dist, size, first; /* its values are `size` of them, from `first` */
    double sigma, susceptible;
    const double *of_sigma, *of_susceptible, *rows;
    double damage, period; /* done before the present stage, and in one period */
} mode;

/* One mode at one moment. `hazard` is in z, and `slope` is the derivative of its log. */
typedef struct {
    double damage, z, surviving, cumulative, hazard, slope;
} state;

/* A rate of damage, or one of its derivatives, as a polynomial in the share of the present stage that has passed. */
typedef struct {
    double rate[MOST_NODES], done[MOST_NODES]; /* the second is the mean rate so far */
} course;

/* A stage is a step, or a ramp. */
typedef struct {
    const relcore_stepped_model *model;
    const relcore_stepped_unit *unit;
    mode *modes;
    state *states;                 /* (MOST_NODES, modes) */
    course *courses, *of_courses;  /* of each mode's rate in the present stage, and of the gradient of that */
    double *of_damage, *of_period; /* gradients, of the damage before this stage and of that in one period */
    double *score, *before;
    double *information, *chances, time;
    double allowed; /* error in a panel's chance */
    double weight;  /* the periods that the present one stands for */
    double lead;    /* the least time in which the present stage would have done some mode's earlier damage */
    size_t step;    /* the first of the present stage */
    int terms;      /* of its polynomials, which is also its number of steps */
    double duration, steepness;
} walk;

static inline state state_of(const mode *m, double damage) {
    state s = {.damage = damage < MOST_DAMAGE ? damage : MOST_DAMAGE, .z = -INFINITY, .surviving = 1};
    if (!(damage > 0)) return s;
    s.z = log(s.damage) / m->sigma;
    if (m->dist == RELCORE_SEV && m->susceptible == 1) {
        s.cumulative = s.hazard = exp(s.z < 600 ? s.z : 600);
        s.slope = 1;
        return s;
    }
    double failed = m->susceptible * relcore_cdf(m->dist, s.z), density = m->susceptible * relcore_pdf(m->dist, s.z);
    s.surviving = failed < 0.5 ? 1 - failed : 1 - m->susceptible + m->susceptible * relcore_sf(m->dist, s.z);
    s.cumulative = failed < 0.5 ? -log1p(-failed) : -log(fmax(s.surviving, 1e-300));
    if (density > 0 && s.surviving > 0) {
        s.hazard = density / s.surviving;
        s.slope = relcore_log_pdf_slope(m->dist, s.z) + s.hazard;
    }
    return s;
}

static inline double node_of(int rule, int i) {
    int from_end = RULES[rule].n - 1 - i;
    return i < from_end ? RULES[rule].nodes[i] : 1 - RULES[rule].nodes[from_end];
}

static inline double weight_of(int rule, int i) {
    int from_end = RULES[rule].n - 1 - i;
    return RULES[rule].weights[i < from_end ? i : from_end];
}

static inline double value_at(const walk *w, const double *coefficients, double time) {
    if (w->terms == 1) return coefficients[0];
    double sum = 0, share = time / w->duration;
    for (int i = MOST_NODES - 1; i >= 0; i--) sum = sum * share + coefficients[i];
    return sum;
}

/* Fill each mode's state at a time since the stage began, and return their cumulative hazard. */
static inline double hazard_at(const walk *w, double time, state *states) {
    double sum = 0;
    for (int k = 0; k < w->model->n_modes; k++) {
        states[k] = state_of(w->modes + k, w->modes[k].damage + value_at(w, w->courses[k].done, time) * time);
        sum += states[k].cumulative;
    }
    return sum;
}

/* The same where the walk has got to. */
static double hazard_before(const walk *w) {
    double sum = 0;
    for (int k = 0; k < w->model->n_modes; k++)
        sum += (w->states[k] = state_of(w->modes + k, w->modes[k].damage)).cumulative;
    return sum;
}

static inline double chance_between(double low, double high) { return exp(-low) * -expm1(low - high); }

/* How far a log rate changes over the ramp that starts at a step; infinity if damage starts or ends there. */
static double steepness_of(const walk *w, size_t step) {
    double most = 0;
    for (const mode *m = w->modes; m < w->modes + w->model->n_modes; m++) {
        int harmful = 0;
        double low = INFINITY, high = -INFINITY;
        for (const double *location = m->rows + step; location < m->rows + step + MOST_NODES; location++) {
            harmful += isfinite(*location) != 0;
            if (*location < low) low = *location; /* fmin and fmax here would crash GCC 12 for AArch64 */
            if (*location > high) high = *location;
        }
        if (harmful) most = fmax(most, harmful == MOST_NODES ? high - low : INFINITY);
    }
    return most;
}

/* From the rate at each node to a polynomial, by divided differences. */
static void interpolate(course *c, int terms) {
    for (int order = 1; order < terms; order++)
        for (int i = terms - 1; i >= order; i--)
            c->rate[i] = (c->rate[i] - c->rate[i - 1]) * (1 / (node_of(2, i) - node_of(2, i - order)));
    for (int order = terms - 2; order >= 0; order--)
        for (int i = order; i < terms - 1; i++) c->rate[i] -= node_of(2, order) * c->rate[i + 1];
    for (int i = 0; i < terms; i++) c->done[i] = c->rate[i] * (1.0 / (i + 1));
}

static inline void finish(const walk *w, course *c) {
    if (w->terms == 1) c->done[0] = c->rate[0];
    else interpolate(c, MOST_NODES);
}

static void enter(walk *w, size_t step) {
    double steepness = w->unit->starts_ramp[step] ? steepness_of(w, step) : INFINITY;
    int is_ramp = steepness < STEEPEST_RAMP && w->unit->durations[step] > 0;
    w->step = step, w->terms = is_ramp ? MOST_NODES : 1, w->steepness = is_ramp ? steepness : 0, w->duration = 0;
    for (int i = 0; i < w->terms; i++) w->duration += w->unit->durations[step + i];
    for (int k = 0; k < w->model->n_modes; k++) {
        const mode *m = w->modes + k;
        for (int i = 0; i < w->terms; i++) {
            double location = m->rows[step + i], rate = isfinite(location) ? exp(fmin(-location, 650)) : 0;
            w->courses[k].rate[i] = rate;
            for (int j = 0; j < m->size; j++)
                w->of_courses[m->first + j].rate[i] =
                    rate > 0 ? -rate * m->rows[(1 + j) * w->unit->step_stride + step + i] : 0;
        }
        finish(w, w->courses + k);
    }
    for (int j = 0; j < w->model->p; j++) finish(w, w->of_courses + j);
}

static void pass(walk *w, double time) {
    for (int k = 0; k < w->model->n_modes; k++) w->modes[k].damage += time * value_at(w, w->courses[k].done, time);
    for (int j = 0; j < w->model->p; j++) w->of_damage[j] += time * value_at(w, w->of_courses[j].done, time);
}

/* Go to the start of a period, whose number need not be whole. */
static void start_period(walk *w, double number) {
    for (int k = 0; k < w->model->n_modes; k++) w->modes[k].damage = number * w->modes[k].period;
    for (int j = 0; j < w->model->p; j++) w->of_damage[j] = number * w->of_period[j];
}

/* Go on from the start of a period for a time. */
static void skip(walk *w, double time) {
    for (enter(w, 0); w->step + w->terms < w->unit->n_steps && w->duration < time; enter(w, w->step + w->terms)) {
        pass(w, w->duration);
        time -= w->duration;
    }
    pass(w, time);
}

static void add_outer_product(walk *w, const mode *m, double weight) {
    for (int i = 0; i < m->size; i++) {
        double *row = w->information + (size_t)(m->first + i) * w->model->p + m->first, scaled = weight * w->score[i];
        for (int j = 0; j < m->size; j++) row[j] += scaled * w->score[j];
    }
}

static void add_failure(walk *w, int k, const state *s, double time, double chance) {
    const mode *m = w->modes + k;
    double per_rate = 1 / value_at(w, w->courses[k].rate, time), per_damage = 1 / s->damage, per_sigma = 1 / m->sigma;
    double of_fraction = m->susceptible < 1 ? 1 / (m->susceptible * s->surviving) : 0;
    for (int j = 0; j < m->size; j++) {
        const course *of = w->of_courses + m->first + j;
        double of_rate = value_at(w, of->rate, time) * per_rate, of_log_sigma = m->of_sigma[j] * per_sigma;
        double of_log_damage = (w->of_damage[m->first + j] + time * value_at(w, of->done, time)) * per_damage;
        w->score[j] = s->slope * (of_log_damage * per_sigma - s->z * of_log_sigma) + (of_rate - of_log_damage) -
                      of_log_sigma + of_fraction * m->of_susceptible[j];
    }
    add_outer_product(w, m, chance);
    w->chances[w->step * w->model->n_modes + k] += chance;
}

/* A panel runs between two logs of (lead + the time in the stage), in which log damage is nearly straight.
 * Its exact chance is known from the cumulative hazards at its ends, so it is halved until the rule agrees. */
static void add_panel(walk *w, double from, double to, double low, double high, double least_sigma, int halvings) {
    int n_modes = w->model->n_modes, r = 0;
    double exact = chance_between(low, high), width = to - from, reach = width / fmin(least_sigma, 1);
    if (!(exact > NEGLIGIBLE * w->allowed)) return;
    while (reach * (1 + w->steepness) + 4 * w->steepness > RULES[r].reach) r++;
    if (halvings == MOST_HALVINGS || reach < 8 || exact < 1e5 * w->allowed) {
        double times[MOST_NODES], shares[MOST_NODES], sum = 0;
        for (int i = 0; i < RULES[r].n; i++) {
            double since = exp(from + width * node_of(r, i));
            state *s = w->states + i * n_modes;
            times[i] = since > w->lead ? since - w->lead : 0;
            shares[i] = weight_of(r, i) * width * exp(-hazard_at(w, times[i], s));
            for (int k = 0; k < n_modes; k++) { /* from now on, each hazard is in the panel's own variable */
                double pace = value_at(w, w->courses[k].rate, times[i]) * since / s[k].damage;
                s[k].hazard = s[k].hazard > 0 && pace < INFINITY ? s[k].hazard * pace / w->modes[k].sigma : 0;
                sum += shares[i] * s[k].hazard;
            }
        }
        if (halvings == MOST_HALVINGS || !(fabs(sum - exact) > w->allowed)) {
            for (int i = 0; i < RULES[r].n; i++) {
                for (int k = 0; k < n_modes; k++) {
                    double chance = w->weight * shares[i] * w->states[i * n_modes + k].hazard;
                    if (chance > 0) add_failure(w, k, w->states + i * n_modes + k, times[i], chance);
                    w->time += chance * times[i];
                }
            }
            return;
        }
    }
    double middle = to - width * (reach > 12 ? 0.25 : 0.5); /* most failures come late */
    double between = hazard_at(w, fmax(exp(middle) - w->lead, 0), w->states);
    add_panel(w, from, middle, low, between, least_sigma, halvings + 1);
    add_panel(w, middle, to, between, high, least_sigma, halvings + 1);
}

/* Takes and returns the cumulative hazard. */
static double add_stage(walk *w, double duration, double low) {
    double high = hazard_at(w, duration, w->states), least_sigma = INFINITY, earliest = 0;
    w->lead = 1e9 * duration; /* a longer one would round the times away */
    for (int k = 0; k < w->model->n_modes; k++) {
        const mode *m = w->modes + k;
        if (!(w->courses[k].rate[0] > 0)) continue;
        w->lead = fmin(w->lead, m->damage / w->courses[k].rate[0]);
        least_sigma = fmin(least_sigma, m->sigma);
        earliest =
            fmin(earliest, -w->steepness - m->sigma * (fmax(w->states[k].z, 0) + (m->dist == RELCORE_NORMAL ? 8 : 28)));
        if (w->states[k].damage == MOST_DAMAGE) earliest = -INFINITY;
    }
    double to = log(w->lead + duration), from = w->lead > 0 ? log(w->lead) : fmax(to + earliest, -700);
    add_panel(w, from, to, low, high, least_sigma, 0);
    w->time += w->weight * duration * exp(-high);
    pass(w, duration);
    return high;
}

/* The first `time` of a period, counted `weight` times. */
static void add_period(walk *w, double number, double time, double weight) {
    start_period(w, number);
    w->weight = weight;
    double hazard = hazard_before(w);
    for (size_t step = 0; step < w->unit->n_steps && time > 0; step += w->terms, time -= w->duration) {
        enter(w, step);
        if (w->duration > 0) hazard = add_stage(w, fmin(w->duration, time), hazard);
    }
}

static double hazard_after(walk *w, double periods) {
    start_period(w, periods);
    return hazard_before(w);
}

/* Whole periods from `first` to `end` - 1. Where they differ little, Gauss's rule for a sum takes three for all. */
static void add_periods(walk *w, double first, double end, double period, double least_sigma) {
    double count = end - first, low = hazard_after(w, first), high = hazard_after(w, end);
    if (!(chance_between(low, high) > NEGLIGIBLE * w->allowed)) {
        w->time += count * period * exp(-high);
    } else if (count <= 3) {
        for (int k = 0; k < count; k++) add_period(w, first + k, INFINITY, 1);
    } else if (log(end / first) < SMOOTH_PERIODS * least_sigma) {
        double middle = first + (count - 1) / 2, small = 1 / count / count, offset = sqrt((3 - 7 * small) / 20);
        double outer = count * (1 - small) / (24 * offset * offset);
        add_period(w, middle - count * offset, INFINITY, outer);
        add_period(w, middle, INFINITY, count - 2 * outer);
        add_period(w, middle + count * offset, INFINITY, outer);
    } else {
        double middle = fmax(floor(sqrt(first + 1) * sqrt(end)), first + 1);
        add_periods(w, first, middle, period, least_sigma);
        add_periods(w, middle, end, period, least_sigma);
    }
}

/* Go to a time, and return the cumulative hazard then. `period` is infinite unless the steps repeat. */
static double go_to(walk *w, double time, double period) {
    start_period(w, floor(time / period));
    skip(w, fmod(time, period));
    return hazard_before(w);
}

/* A unit that is seen only at looks is multinomial: each outcome adds (d chance)(d chance)' / chance. */
static void add_looks(walk *w, double period) {
    const mode *m = w->modes;
    double earlier = 0, low = 0, stop = w->unit->stop;
    for (int k = 0; earlier < stop; k++) {
        double time = k < w->model->n_looks && w->model->looks[k] < stop * (1 - 1e-9) ? w->model->looks[k] : stop;
        double high = go_to(w, time, period), chance = chance_between(low, high), z = w->states->z;
        double density = m->susceptible * relcore_pdf(m->dist, z), failed = -expm1(-high) / m->susceptible;
        for (int j = 0; j < m->size; j++) {
            double of_z = (w->of_damage[j] / w->states->damage - z * m->of_sigma[j]) / m->sigma;
            double of_failed = (density > 0 ? density * of_z : 0) + failed * m->of_susceptible[j];
            w->score[j] = of_failed - w->before[j];
            w->before[j] = of_failed;
        }
        if (chance > 1e-300) add_outer_product(w, m, 1 / chance);
        w->time += (time - earlier) * exp(-low);
        earlier = time, low = high;
    }
    memcpy(w->score, w->before, m->size * sizeof *w->score);
    add_outer_product(w, m, 1 / fmax(exp(-low), FEWEST_SURVIVORS));
}

static void lay_out(walk *w, relcore_arena *arena) {
    size_t p = w->model->p;
    RELCORE_TAKE(arena, w->modes, w->model->n_modes);
    RELCORE_TAKE(arena, w->states, MOST_NODES * w->model->n_modes);
    RELCORE_TAKE(arena, w->courses, w->model->n_modes);
    RELCORE_TAKE(arena, w->of_courses, p);
    RELCORE_TAKE(arena, w->of_damage, p);
    RELCORE_TAKE(arena, w->of_period, p);
    RELCORE_TAKE(arena, w->score, p);
    RELCORE_TAKE(arena, w->before, p);
}

/* Returns the least sigma, or 1 if that is less. */
static double read_modes(walk *w) {
    const double *scatter = w->unit->scatter;
    double least_sigma = 1;
    for (int k = 0, first = 0; k < w->model->n_modes; first += w->model->sizes[k++]) {
        int size = w->model->sizes[k];
        mode *m = w->modes + k;
        *m = (mode){w->model->dists[k], size, first, scatter[0], scatter[1], scatter + 2, scatter + 2 + size};
        m->rows = w->unit->steps + (k + first) * w->unit->step_stride;
        for (int j = 0; j < size; j++)
            if (m->of_susceptible[j] != 0) m->susceptible = fmin(m->susceptible, 1 - FEWEST_SURVIVORS);
        least_sigma = fmin(least_sigma, m->sigma);
        scatter += 2 + 2 * size;
    }
    return least_sigma;
}

/* Returns its length. */
static double measure_period(walk *w) {
    double period = 0;
    for (size_t step = 0; step < w->unit->n_steps; step += w->terms, period += w->duration) {
        enter(w, step);
        pass(w, w->duration);
    }
    for (int k = 0; k < w->model->n_modes; k++) w->modes[k].period = w->modes[k].damage;
    memcpy(w->of_period, w->of_damage, w->model->p * sizeof *w->of_period);
    return period;
}

double relcore_stepped(const relcore_stepped_model *model, const relcore_stepped_unit *unit, double *information,
                       double *chances) {
    walk w = {.model = model, .unit = unit, .information = information, .chances = chances};
    relcore_arena arena = {0};
    lay_out(&w, &arena);
    if (!relcore_arena_allocate_zeros(&arena)) return -1;
    lay_out(&w, &arena);
    double least_sigma = read_modes(&w), period = unit->repeats ? measure_period(&w) : INFINITY;
    if (model->n_looks) {
        add_looks(&w, period);
    } else {
        double rest = fmod(unit->stop, period), whole = round((unit->stop - rest) / period);
        w.allowed = model->tolerance * fmax(-expm1(-go_to(&w, unit->stop, period)), 1e-250);
        if (whole > 0) add_periods(&w, 0, whole, period, least_sigma);
        add_period(&w, whole, rest, 1);
    }
    free(arena.memory);
    return w.time;
}
