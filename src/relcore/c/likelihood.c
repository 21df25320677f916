#include "likelihood.h"

#include "dispatch.h"
#include "likelihood_rows.h"

#define EACH(i, n) _Pragma("omp simd") for (size_t i = 0; i < (n); i++)

typedef struct {
    double l[RELCORE_BLOCK], d[CENSORED_DERIVATIVES][RELCORE_BLOCK];
} block;

static inline void store(block *out, size_t i, row_terms row, double weight, double exact, double s, double r) {
    out->l[i] = weight * (row.l - exact * s);
    out->d[CENSORED_M][i] = -weight * r * row.d1;
    out->d[CENSORED_S][i] = -weight * (row.zd1 + exact);
    out->d[CENSORED_MM][i] = weight * r * r * row.d2;
    out->d[CENSORED_MS][i] = weight * r * (row.zd2 + row.d1);
    out->d[CENSORED_SS][i] = weight * (row.zzd2 + row.zd1);
}

/* First every row in vector form, as if it were exact or (where that is as cheap) right-censored; then the rest. */
static inline void score_as(const int dist, size_t n, const double *low, const double *high, const double *weight,
                            const double *mu, const double *s, const double *r, block *out) {
    const int vector_right = dist == RELCORE_SEV || dist == RELCORE_LOGISTIC;
    double others = 0;
    _Pragma("omp simd reduction(+ : others)") for (size_t i = 0; i < n; i++) {
        double z = (low[i] - mu[i]) * r[i], exact = low[i] == high[i] ? 1 : 0;
        row_terms row = density(dist, z);
        if (vector_right) {
            row_terms beyond = survival(dist, z);
            row = at_one_point(z, exact > 0 ? row.l : beyond.l, exact > 0 ? row.d1 : beyond.d1,
                               exact > 0 ? row.d2 : beyond.d2);
        }
        store(out, i, row, weight[i], exact, s[i], r[i]);
        others += vector_right && high[i] == INFINITY ? 0 : 1 - exact;
    }
    for (size_t i = 0; others > 0 && i < n; i++) {
        if ((low[i] == high[i]) | (vector_right & (high[i] == INFINITY))) continue;
        double z = (low[i] - mu[i]) * r[i];
        row_terms row = high[i] == INFINITY ? survival(dist, z)
                                            : between(dist, z, (high[i] - mu[i]) * r[i], (high[i] - low[i]) * r[i]);
        store(out, i, row, weight[i], 0, s[i], r[i]);
    }
}

/* Rows `first` to `first + n - 1`; returns the sum of their log-likelihoods. */
static inline double score(int dist, const relcore_rows *rows, size_t first, size_t n, const double *mu,
                           const double *s, const double *r, block *out) {
    const double *low = rows->low + first, *high = rows->high + first, *weight = rows->weight + first;
    switch (dist) {
    case RELCORE_NORMAL: score_as(RELCORE_NORMAL, n, low, high, weight, mu, s, r, out); break;
    case RELCORE_SEV: score_as(RELCORE_SEV, n, low, high, weight, mu, s, r, out); break;
    case RELCORE_LOGISTIC: score_as(RELCORE_LOGISTIC, n, low, high, weight, mu, s, r, out); break;
    default: score_as(RELCORE_LEV, n, low, high, weight, mu, s, r, out);
    }
    double sum = 0;
    _Pragma("omp simd reduction(+ : sum)") for (size_t i = 0; i < n; i++) sum += out->l[i];
    return sum;
}

/* Turn scored rows into those of a population of which only the fraction p can fail, and return their new sum. A
 * failure's chance L becomes p L, and a survivor's becomes 1 - p + p L. */
static inline double limit_to_susceptible(const relcore_rows *rows, size_t first, size_t n, const double *p,
                                          block *out) {
    double sum = 0;
    for (size_t i = 0; i < n; i++) {
        double weight = rows->weight[first + i];
        out->d[CENSORED_MP][i] = out->d[CENSORED_SP][i] = 0;
        if (rows->high[first + i] < INFINITY || weight == 0) {
            sum += out->l[i] + weight * log(p[i]);
            out->d[CENSORED_P][i] = weight / p[i];
            out->d[CENSORED_PP][i] = -weight / (p[i] * p[i]);
            continue;
        }
        double l = out->l[i] / weight, surviving = exp(l), failed = -expm1(l), all = 1 - p[i] + p[i] * surviving;
        double share = p[i] * surviving / all; /* the chance that this survivor is susceptible */
        sum += weight * (failed < 0.5 ? log1p(-p[i] * failed) : log(all));
        out->d[CENSORED_P][i] = -weight * failed / all;
        out->d[CENSORED_PP][i] = -weight * (failed / all) * (failed / all);
        if (share == 0) { /* so far out, the derivatives of l may have overflowed */
            for (int k = 0; k < CENSORED_P; k++) out->d[k][i] = 0;
            continue;
        }
        double m = out->d[CENSORED_M][i], s = out->d[CENSORED_S][i], rest = (1 - p[i]) / all / weight;
        out->d[CENSORED_MP][i] = m * surviving / (all * all);
        out->d[CENSORED_SP][i] = s * surviving / (all * all);
        out->d[CENSORED_MM][i] += rest * m * m;
        out->d[CENSORED_MS][i] += rest * m * s;
        out->d[CENSORED_SS][i] += rest * s * s;
        for (int k = 0; k < CENSORED_P; k++) out->d[k][i] *= share;
    }
    return sum;
}

static inline void sum_by_owner(const int n_derivatives, const block *each, const int *owner, int size, block *sums) {
    for (int i = 0; i < size;) {
        double sum[CENSORED_DERIVATIVES] = {0};
        int run = owner[i];
        for (; i < size && owner[i] == run; i++)
            for (int k = 0; k < n_derivatives; k++) sum[k] += each->d[k][i];
        for (int k = 0; k < n_derivatives; k++) sums->d[k][run] += sum[k];
    }
}

/* Score n conditions of any number of rows, whose derivatives are summed by condition. `p` may be NULL. */
static inline double score_groups(int dist, const relcore_rows *rows, const int64_t *first, size_t n, const double *mu,
                                  const double *s, const double *r, const double *p, block *sums) {
    double loglik = 0, row_mu[RELCORE_BLOCK], row_s[RELCORE_BLOCK], row_r[RELCORE_BLOCK], row_p[RELCORE_BLOCK];
    int owner[RELCORE_BLOCK], c = 0;
    block each;
    for (int k = 0; k < (p ? CENSORED_J : CENSORED_P); k++) memset(sums->d[k], 0, n * sizeof(double));
    for (int64_t start = first[0]; start < first[n]; start += RELCORE_BLOCK) {
        int size = first[n] - start < RELCORE_BLOCK ? (int)(first[n] - start) : RELCORE_BLOCK;
        for (int i = 0; i < size; i++) {
            while (first[c + 1] <= start + i) c++;
            owner[i] = c;
            row_mu[i] = mu[c];
            row_s[i] = s[c];
            row_r[i] = r[c];
        }
        double of_all = score(dist, rows, start, size, row_mu, row_s, row_r, &each);
        if (p) {
            for (int i = 0; i < size; i++) row_p[i] = p[owner[i]];
            loglik += limit_to_susceptible(rows, start, size, row_p, &each);
            sum_by_owner(CENSORED_J, &each, owner, size, sums);
        } else {
            loglik += of_all;
            sum_by_owner(CENSORED_P, &each, owner, size, sums);
        }
    }
    return loglik;
}

/* Where the curve is undefined, make mu so large that a unit never fails, and drop its derivatives. */
static inline void make_endless(const relcore_tape *tape, size_t n, double *work) {
    double *mu = (double *)relcore_tape_output(tape, work, 0);
    for (size_t c = 0; c < n; c++) {
        if (mu[c] < INFINITY) continue;
        for (int k = 3; k < tape->n_outputs; k++) {
            double *derivative = (double *)relcore_tape_output(tape, work, k);
            if (!isfinite(derivative[c])) derivative[c] = 0;
        }
        mu[c] = CENSORED_ENDLESS;
    }
}

/* The sum of J over the exact rows of n conditions from c. */
static inline double add_jacobians(const relcore_rows *rows, size_t c, size_t n, const double *jacobian, block *sums) {
    double sum = 0, *exact = sums->d[CENSORED_J];
    if (rows->first)
        for (size_t i = 0; i < n; i++) {
            exact[i] = 0;
            for (int64_t row = rows->first[c + i]; row < rows->first[c + i + 1]; row++)
                exact[i] += rows->low[row] == rows->high[row] ? rows->weight[row] : 0;
        }
    else
        EACH(i, n) exact[i] = rows->low[c + i] == rows->high[c + i] ? rows->weight[c + i] : 0;
    for (size_t i = n; i % 8; i++) exact[i] = 0;
    _Pragma("omp simd reduction(+ : sum)") for (size_t i = 0; i < n; i++) sum += exact[i] * jacobian[i];
    return sum;
}

/* The tape pads its outputs to a multiple of 8, and so must `sums` be. */
static inline void apply_chain_rule(const relcore_censored *self, size_t n, block *sums, const double *work,
                                    double *gradient, double *hessian) {
    size_t padded = (n + 7) / 8 * 8;
    for (int k = 0; k < (self->limited ? CENSORED_J : CENSORED_P); k++)
        for (size_t c = n; c < padded; c++) sums->d[k][c] = 0;
    for (const relcore_term *term = self->terms; term < self->terms + self->n_terms; term++) {
        const double *d = sums->d[term->derivative];
        const double *a = term->a < 0 ? NULL : relcore_tape_output(self->tape, work, term->a);
        const double *b = term->b < 0 ? NULL : relcore_tape_output(self->tape, work, term->b);
        if (!a) { /* a lone factor goes first */
            a = b;
            b = NULL;
        }
        double sum[8] = {0};
        if (b)
            for (size_t c = 0; c < padded; c += 8) {
                EACH(i, 8) sum[i] += d[c + i] * a[c + i] * b[c + i];
            }
        else if (a)
            for (size_t c = 0; c < padded; c += 8) {
                EACH(i, 8) sum[i] += d[c + i] * a[c + i];
            }
        else
            for (size_t c = 0; c < padded; c += 8) {
                EACH(i, 8) sum[i] += d[c + i];
            }
        double *target = term->k < 0 ? gradient + term->j : hessian + term->j * self->base.n_parameters + term->k;
        EACH(i, 4) sum[i] += sum[i + 4];
        *target += (sum[0] + sum[2]) + (sum[1] + sum[3]);
    }
}

static inline void sum_conditions(const relcore_censored *self, const sample *data, double *work, double *loglik,
                                  double *gradient, double *hessian) {
    const relcore_tape *tape = self->tape;
    const relcore_rows *rows = &data->rows;
    const double *mu = relcore_tape_output(tape, work, 0), *s = relcore_tape_output(tape, work, 1);
    const double *r = relcore_tape_output(tape, work, 2),
                 *p = self->limited ? relcore_tape_output(tape, work, 3) : NULL;
    block sums;
    for (size_t c = 0; c < data->n_conditions; c += RELCORE_BLOCK) {
        size_t n = data->n_conditions - c < RELCORE_BLOCK ? data->n_conditions - c : RELCORE_BLOCK;
        relcore_tape_block(tape, n, data->points + c, 1, (ptrdiff_t)data->column_stride, work);
        if (self->endless) make_endless(tape, n, work);
        if (rows->first) *loglik += score_groups(self->dist, rows, rows->first + c, n, mu, s, r, p, &sums);
        else {
            double of_all = score(self->dist, rows, c, n, mu, s, r, &sums);
            *loglik += p ? limit_to_susceptible(rows, c, n, p, &sums) : of_all;
        }
        if (self->has_jacobian)
            *loglik += add_jacobians(rows, c, n, relcore_tape_output(tape, work, 3 + self->limited), &sums);
        apply_chain_rule(self, n, &sums, work, gradient, hessian);
    }
}

RELCORE_DISPATCH(relcore_censored_sums, sum_conditions,
                 (const relcore_censored *self, const sample *data, double *work, double *loglik, double *gradient,
                  double *hessian),
                 (self, data, work, loglik, gradient, hessian))

#if RELCORE_PORTABLE_PASS
static double evaluate(const relcore_likelihood *base, const double *parameters, double *gradient, double *hessian,
                       double *work) {
    const relcore_censored *self = (const relcore_censored *)base;
    relcore_censored_work parts = relcore_censored_work_in(self, work);
    sample data = sample_in(self, &parts);
    double loglik = 0;
    size_t p = base->n_parameters;
    memset(gradient, 0, p * sizeof *gradient);
    memset(hessian, 0, p * p * sizeof *hessian);
    relcore_tape_set(self->tape, parameters, parts.tape);
    relcore_censored_sums(self, &data, parts.tape, &loglik, gradient, hessian);
    return loglik;
}

static double count_failures(const relcore_likelihood *base, double *work) {
    const relcore_censored *self = (const relcore_censored *)base;
    relcore_censored_work drawn = relcore_censored_work_in(self, work);
    double failures = 0;
    for (int64_t i = 0; i < drawn.first[self->n_conditions]; i++)
        if (drawn.high[i] < INFINITY) failures += drawn.weight[i];
    return failures;
}

void relcore_censored_init(relcore_censored *self) {
    self->n_tape_work = relcore_tape_work(self->tape);
    self->capacity = 0;
    if (self->sampling.units)
        for (size_t c = 0; c < self->n_conditions; c++) self->capacity += self->sampling.units[c];
    relcore_arena arena = {0};
    relcore_censored_lay_out(self, &arena);
    self->base = (relcore_likelihood){self->tape->n_values,
                                      arena.size,
                                      evaluate,
                                      self->sampling.units ? relcore_censored_draw : NULL,
                                      count_failures,
                                      relcore_censored_values};
}
#endif
