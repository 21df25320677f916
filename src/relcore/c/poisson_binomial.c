/* Tails of the Poisson-binomial distribution, by exponential tilting and Fourier inversion.
 *
 * Tilting moves the mean to the count in question, where inversion is accurate, and an exact factor moves the answer
 * back. Nearly all of the tilted mass lies within 9 standard deviations, so that window is the period of the transform,
 * and no more than 50 frequencies matter however many trials there are. */
#include <stdlib.h>

#include "distributions.h"
#include "tilting.h"

/* One tail under one tilt. Counts are measured from tilt.sure, and outward: times side, which is -1 for the
 * lower tail and 1 for the upper. With r = exp(-decay), the tail from m on is
 * exp(log_scale - decay m) times the sum over m <= j < end of tilted pmf(j) r^(j - m). */
typedef struct {
    relcore_tilt tilt;
    relcore_spectrum weights; /* the characteristic function over 1 - r exp(-i t) */
    double side, decay, log_scale, period, end;
    double at_end; /* the weights' wave at `end` */
    double noise;  /* the size of the terms whose rounding errors the sum carries */
} Window;

typedef struct {
    double k;
    size_t index;
} Query;

/* Newton's method on the logit of the mean, which is linear in theta when the chances are equal. */
static void tilt_to_mean(const relcore_chances *trials, double mean, double side, relcore_tilt *tilt) {
    double low = side > 0 ? 0 : -100, high = side > 0 ? 800 : 0;
    double goal = log((mean - trials->least) / (trials->most - mean));
    for (int round = 0; round < 200; round++) {
        double miss = (tilt->sure - mean) + tilt->excess;
        if (miss * miss <= tilt->variance / 4) return;
        if (miss > 0) high = tilt->theta;
        else low = tilt->theta;
        double above = (tilt->sure - trials->least) + tilt->excess, below = (trials->most - tilt->sure) - tilt->excess;
        double next = tilt->theta + (goal - log(above / below)) / (tilt->variance / above + tilt->variance / below);
        /* With chances of very different sizes the mean rises in steps, and Newton's method is slow. */
        int bisects = round > 5 && round % 2;
        tilt->theta = next > low && next < high && !bisects ? next : (low + high) / 2;
        relcore_tilt_moments(trials, tilt);
    }
}

/* Twice the real part of the sum of weight(t) exp(-i t m), by Horner's rule. */
static double wave(const Window *window, double m) {
    const relcore_spectrum *weights = &window->weights;
    double angle = weights->step * remainder(m, window->period), c = cos(angle), s = -sin(angle), re = 0, im = 0;
    for (int j = weights->n - 1; j >= 0; j--) {
        double a = re + weights->re[j], b = im + weights->im[j];
        re = a * c - b * s;
        im = a * s + b * c;
    }
    return 2 * re;
}

/* The sum of r^j over 0 <= j < length. */
static double geometric_sum(double decay, double length) {
    return decay > 0 ? expm1(-decay * length) / expm1(-decay) : length;
}

static void open_window(const relcore_chances *trials, Window *window) {
    const relcore_tilt *tilt = &window->tilt;
    relcore_spectrum *weights = &window->weights;
    /* Bernstein's inequality leaves exp(-36) beyond `half`, and |cf(t)| <= exp(-2 variance sin(t / 2)^2). */
    double half = ceil(12.5 + sqrt(144 + 72 * tilt->variance)), highest = 2 * asin(sqrt(fmin(1, 17 / tilt->variance)));
    window->period = 2 * half + 1;
    window->end = round(window->side * tilt->excess) + half + 1;
    window->decay = fabs(tilt->theta);
    weights->step = 6.283185307179586477 / window->period;
    weights->n = (int)fmin(fmin(half, ceil(highest / weights->step)), MOST_FREQUENCIES);
    relcore_tilt_spectrum(trials, tilt, weights);
    window->log_scale = 0;
    if (tilt->theta != 0) relcore_tilt_log_scale(trials, tilt, &window->log_scale);

    double r = exp(-window->decay), one_less_r = -expm1(-window->decay);
    window->noise = geometric_sum(window->decay, half);
    for (int j = 0; j < weights->n; j++) {
        double sine = sin((j + 1) * weights->step / 2), cosine = cos((j + 1) * weights->step / 2);
        double c = one_less_r + 2 * r * sine * sine, d = 2 * r * sine * cosine, norm = c * c + d * d;
        double a = weights->re[j], b = window->side * weights->im[j];
        weights->re[j] = (a * c + b * d) / norm;
        weights->im[j] = (b * c - a * d) / norm;
        window->noise += 2 * sqrt((a * a + b * b) / norm);
    }
    window->at_end = wave(window, window->end);
}

/* The log of the tail that starts at the count `first`, or NaN if this window cannot give it accurately. */
static double read_tail(const Window *window, double first) {
    double m = window->side * (first - window->tilt.sure), length = window->end - m;
    if (!(length > 0 && length <= window->period)) return NAN;
    double sum = geometric_sum(window->decay, length) + wave(window, m) - exp(-window->decay * length) * window->at_end;
    return sum > 1e-3 * window->noise ? window->log_scale - window->decay * m + log(sum / window->period) : NAN;
}

/* The log of the tail on the window's side of k + 1/2, moving the window if need be. `next` will be asked for next. */
static double log_tail(const relcore_chances *trials, Window *window, double k, double next) {
    double first = window->side > 0 ? k + 1 : k, result = read_tail(window, first);
    for (int attempt = 0; attempt < 2 && isnan(result); attempt++) {
        double spread = sqrt(window->tilt.variance), mean = k + 0.5, ahead = mean + window->side * 2.5 * spread;
        int central = window->tilt.theta == 0 && fabs(mean - window->tilt.sure - window->tilt.excess) < 2.5 * spread;
        int crowded = fabs(next - k) < spread && ahead > trials->least + spread && ahead < trials->most - spread;
        if (attempt > 0 || !central || window->period > 0)
            tilt_to_mean(trials, attempt == 0 && crowded ? ahead : mean, window->side, &window->tilt);
        open_window(trials, window);
        result = read_tail(window, first);
    }
    return result;
}

static int by_count(const void *a, const void *b) {
    double first = ((const Query *)a)->k, second = ((const Query *)b)->k;
    return (first > second) - (first < second);
}

/* Answer sorted queries on one side of the mean, from the mean outward. Tails under `log_floor` become 0. */
static void walk_outward(const relcore_chances *trials, const relcore_tilt *untilted, int side, const Query *queries,
                         size_t n, double log_floor, double *near, double *far) {
    Window window = {.tilt = *untilted, .side = side};
    double tail = 0, last = NAN;
    for (size_t i = 0; i < n; i++) {
        const Query *query = side > 0 ? queries + i : queries + (n - 1 - i);
        if (tail < log_floor) tail = -INFINITY;
        else if (query->k != last) tail = log_tail(trials, &window, query->k, i + 1 < n ? query[side].k : NAN);
        last = query->k;
        far[query->index] = tail;
        near[query->index] = isinf(tail) ? 0 : relcore_log1m_exp(tail);
    }
}

static int log_tails(relcore_chances trials, size_t n_k, const double *k, double log_floor, double *log_cdf,
                     double *log_sf) {
    relcore_chances_survey(&trials);
    if (isnan(trials.most)) return RELCORE_BAD_INPUT;
    Query *queries = malloc((n_k + 1) * sizeof *queries);
    if (!queries) return RELCORE_NO_MEMORY;
    relcore_tilt untilted = {0};
    relcore_tilt_moments(&trials, &untilted);

    size_t n = 0, n_lower = 0;
    int sorted = 1;
    for (size_t i = 0; i < n_k; i++) {
        double whole = floor(k[i]);
        if (isnan(whole)) log_cdf[i] = log_sf[i] = NAN;
        else if (whole < trials.least) {
            log_cdf[i] = -INFINITY;
            log_sf[i] = 0;
        } else if (whole >= trials.most) {
            log_cdf[i] = 0;
            log_sf[i] = -INFINITY;
        } else {
            sorted &= n == 0 || queries[n - 1].k <= whole;
            n_lower += whole - untilted.sure + 0.5 < untilted.excess;
            queries[n++] = (Query){whole, i};
        }
    }
    if (!sorted) qsort(queries, n, sizeof *queries, by_count);
    walk_outward(&trials, &untilted, -1, queries, n_lower, log_floor, log_sf, log_cdf);
    walk_outward(&trials, &untilted, 1, queries + n_lower, n - n_lower, log_floor, log_cdf, log_sf);
    free(queries);
    return 0;
}

int relcore_poisson_binomial_log_tails(size_t n, const double *p, const double *counts, size_t n_k, const double *k,
                                       double *log_cdf, double *log_sf) {
    return log_tails((relcore_chances){.n = n, .p = p, .counts = counts}, n_k, k, -INFINITY, log_cdf, log_sf);
}

int relcore_poisson_binomial_tails(size_t n, const double *p, const double *counts, size_t n_k, const double *k,
                                   double *cdf, double *sf) {
    int status = log_tails((relcore_chances){.n = n, .p = p, .counts = counts}, n_k, k, -746, cdf, sf);
    for (size_t i = 0; status == 0 && i < n_k; i++) {
        cdf[i] = isinf(cdf[i]) ? 0 : exp(cdf[i]);
        sf[i] = isinf(sf[i]) ? 0 : exp(sf[i]);
    }
    return status;
}
