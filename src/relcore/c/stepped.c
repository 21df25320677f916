#include "stepped.h"

#include <string.h>

#include "arena.h"
#include "distributions.h"

#define MOST_NODES 8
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
    double rate;           /* in the present step */
    double damage, period; /* done before that step, and in one period */
} mode;

/* One mode at one moment. `hazard` is in z, and `slope` is the derivative of its log. */
typedef struct {
    double damage, z, surviving, cumulative, hazard, slope;
} state;

typedef struct {
    const relcore_stepped_model *model;
    const relcore_stepped_unit *unit;
    mode *modes;
    state *states; /* (MOST_NODES, modes) */
    /* Gradients, of: the log of the present rate, the damage before this step, and that of one period. */
    double *of_rate, *of_damage, *of_period, *score, *before;
    double *information, *chances, time;
    double allowed; /* error in a panel's chance */
    double weight;  /* the periods that the present one stands for */
    double lead;    /* the least time in which the present step would have done some mode's earlier damage */
    size_t step;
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

/* Fill each mode's state at a time since the step began, and return their cumulative hazard. */
static inline double hazard_at(const walk *w, double time, state *states) {
    double sum = 0;
    for (int k = 0; k < w->model->n_modes; k++) {
        states[k] = state_of(w->modes + k, w->modes[k].damage + w->modes[k].rate * time);
        sum += states[k].cumulative;
    }
    return sum;
}

static inline double chance_between(double low, double high) { return exp(-low) * -expm1(low - high); }

static void enter(walk *w, size_t step) {
    w->step = step;
    for (mode *m = w->modes; m < w->modes + w->model->n_modes; m++) {
        double location = m->rows[step];
        m->rate = isfinite(location) ? exp(location > -690 ? -location : 690) : 0;
        for (int j = 0; j < m->size; j++)
            w->of_rate[m->first + j] = m->rate > 0 ? -m->rows[(1 + j) * w->unit->step_stride + step] : 0;
    }
}

static void pass(walk *w, double time) {
    for (mode *m = w->modes; m < w->modes + w->model->n_modes; m++) {
        double done = fmin(m->rate * time, MOST_DAMAGE);
        m->damage += done;
        for (int j = m->first; j < m->first + m->size; j++) w->of_damage[j] += done * w->of_rate[j];
    }
}

/* Go to the start of a period, whose number need not be whole. */
static void start_period(walk *w, double number) {
    for (int k = 0; k < w->model->n_modes; k++) w->modes[k].damage = number * w->modes[k].period;
    for (int j = 0; j < w->model->p; j++) w->of_damage[j] = number * w->of_period[j];
}

/* Pass whole steps from the start of a period, up to a time. Returns what is left of that. */
static double skip(walk *w, double time) {
    size_t step = 0;
    for (; step + 1 < w->unit->n_steps && w->unit->durations[step] < time; time -= w->unit->durations[step++]) {
        enter(w, step);
        pass(w, w->unit->durations[step]);
    }
    enter(w, step);
    return time;
}

static void add_outer_product(walk *w, const mode *m, double weight) {
    for (int i = 0; i < m->size; i++) {
        double *row = w->information + (size_t)(m->first + i) * w->model->p + m->first, scaled = weight * w->score[i];
        for (int j = 0; j < m->size; j++) row[j] += scaled * w->score[j];
    }
}

static void add_failure(walk *w, int k, const state *s, double time, double chance) {
    const mode *m = w->modes + k;
    double recent = fmin(m->rate * time / s->damage, 1), per_damage = 1 / s->damage;
    double of_fraction = m->susceptible < 1 ? 1 / (m->susceptible * s->surviving) : 0;
    for (int j = 0; j < m->size; j++) {
        double of_rate = w->of_rate[m->first + j], of_log_sigma = m->of_sigma[j] / m->sigma;
        double of_log_damage = w->of_damage[m->first + j] * per_damage + recent * of_rate;
        w->score[j] = s->slope * (of_log_damage / m->sigma - s->z * of_log_sigma) + (of_rate - of_log_damage) -
                      of_log_sigma + of_fraction * m->of_susceptible[j];
    }
    add_outer_product(w, m, chance);
    w->chances[w->step * w->model->n_modes + k] += chance;
}

/* A panel runs between two logs of (lead + the time in the step), in which no log damage rises faster than 1.
 * Its exact chance is known from the cumulative hazards at its ends, so it is halved until the rule agrees. */
static void add_panel(walk *w, double from, double to, double low, double high, double least_sigma, int halvings) {
    int n_modes = w->model->n_modes, r = 0;
    double exact = chance_between(low, high), width = to - from, reach = width / fmin(least_sigma, 1);
    if (!(exact > NEGLIGIBLE * w->allowed)) return;
    while (reach > RULES[r].reach) r++;
    if (halvings == MOST_HALVINGS || reach < 8 || exact < 1e5 * w->allowed) {
        double times[MOST_NODES], shares[MOST_NODES], sum = 0;
        for (int i = 0; i < RULES[r].n; i++) {
            double node = i % 2 ? 1 - RULES[r].nodes[i / 2] : RULES[r].nodes[i / 2], since = exp(from + width * node);
            state *s = w->states + i * n_modes;
            times[i] = since > w->lead ? since - w->lead : 0;
            shares[i] = RULES[r].weights[i / 2] * width * exp(-hazard_at(w, times[i], s));
            for (int k = 0; k < n_modes; k++) { /* from now on, each hazard is in the panel's own variable */
                if (s[k].hazard > 0) s[k].hazard *= fmin(w->modes[k].rate * since / s[k].damage, 1) / w->modes[k].sigma;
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
static double add_step(walk *w, double duration, double low) {
    double high = hazard_at(w, duration, w->states), least_sigma = INFINITY, earliest = 0;
    w->lead = 1e9 * duration; /* a longer one would round the times away */
    for (int k = 0; k < w->model->n_modes; k++) {
        const mode *m = w->modes + k;
        if (!(m->rate > 0)) continue;
        w->lead = fmin(w->lead, m->damage / m->rate);
        least_sigma = fmin(least_sigma, m->sigma);
        earliest = fmin(earliest, -m->sigma * (fmax(w->states[k].z, 0) + (m->dist == RELCORE_NORMAL ? 8 : 28)));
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
    enter(w, 0);
    double hazard = hazard_at(w, 0, w->states);
    for (size_t step = 0; step < w->unit->n_steps && time > 0; time -= w->unit->durations[step++]) {
        enter(w, step);
        if (w->unit->durations[step] > 0) hazard = add_step(w, fmin(w->unit->durations[step], time), hazard);
    }
}

static double hazard_after(walk *w, double periods) {
    start_period(w, periods);
    return hazard_at(w, 0, w->states);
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
    pass(w, skip(w, fmod(time, period)));
    return hazard_at(w, 0, w->states);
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
    RELCORE_TAKE(arena, w->of_rate, p);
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
    for (size_t step = 0; step < w->unit->n_steps; period += w->unit->durations[step++]) {
        enter(w, step);
        pass(w, w->unit->durations[step]);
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
