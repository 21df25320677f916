#include "importance.h"

#include "dispatch.h"
#include "vecmath.h"

#define EACH(i) _Pragma("omp simd") for (size_t i = 0; i < RELCORE_BLOCK; i++)

/* Uniform number d of draw i is the fraction of (a random shift + i sqrt(prime d)), which is Richtmyer's sequence. It
 * is even in few dimensions only, so any further numbers are pseudo-random. */
static const double primes[] = {2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37};
enum { N_EVEN = sizeof primes / sizeof *primes };

/* Uniform number d of each draw in the block that starts at `first`. */
static inline void fill_uniform(uint64_t seed, uint64_t first, int d, double *out) {
    uint64_t shift = relcore_stream(seed, d).state[0];
    if (d >= N_EVEN) {
        relcore_random random = relcore_stream(shift, first);
        for (size_t i = 0; i < RELCORE_BLOCK; i++) out[i] = relcore_uniform(&random);
        return;
    }
    double root = sqrt(primes[d]);
    uint64_t step = (uint64_t)((root - floor(root)) * 0x1p63) << 1, at = shift + first * step;
    for (size_t i = 0; i < RELCORE_BLOCK; i++, at += step)
        out[i] = vec_double(at >> 12 | vec_bits(1.0)) - (1 - 0x1p-53);
}

typedef struct {
    double *normals, *points; /* a row of RELCORE_BLOCK for each coordinate */
    double *constants;        /* for each component, the log of its share times its density at its centre */
} workspace;

static workspace lay_out(const relcore_mixture *mixture, relcore_arena *arena) {
    workspace parts;
    RELCORE_TAKE(arena, parts.normals, (size_t)mixture->n_coordinates * RELCORE_BLOCK);
    RELCORE_TAKE(arena, parts.points, (size_t)mixture->n_coordinates * RELCORE_BLOCK);
    RELCORE_TAKE(arena, parts.constants, mixture->n_components);
    return parts;
}

static double log_constant(const relcore_mixture *mixture, int c) {
    int p = mixture->n_coordinates, degrees = mixture->degrees[c];
    double sum = log(mixture->shares[c]) - 0.5 * p * log(degrees * 3.14159265358979323846);
    /* The log of Gamma((degrees + p) / 2) / Gamma(degrees / 2). lgamma is not safe in threads. */
    sum += p % 2 ? 0.5 * log(3.14159265358979323846) : 0;
    for (int twice = degrees + p - 2; twice > 0; twice -= 2) sum += log(0.5 * twice);
    for (int twice = degrees - 2; twice > 0; twice -= 2) sum -= log(0.5 * twice);
    for (int j = 0; j < p; j++) sum -= log(mixture->roots[((size_t)c * p + j) * p + j]);
    return sum;
}

/* Choose each draw's component, and the factor that turns its normal numbers into t ones. With 2 m degrees of freedom,
 * a chi-square is -2 log of a product of m uniform numbers. */
static inline void choose(const relcore_mixture *mixture, uint64_t seed, uint64_t first, int *chosen, double *factors) {
    double uniform[RELCORE_BLOCK], halves[RELCORE_BLOCK], below = 0;
    int most = 0;
    fill_uniform(seed, first, 0, uniform);
    EACH(i) chosen[i] = 0;
    for (int c = 0; c < mixture->n_components; below += mixture->shares[c++]) {
        if (c)
            EACH(i) chosen[i] += uniform[i] >= below;
        if (mixture->degrees[c] / 2 > most) most = mixture->degrees[c] / 2;
    }
    for (size_t i = 0; i < RELCORE_BLOCK; i++) halves[i] = mixture->degrees[chosen[i]] / 2, factors[i] = 1;
    for (int m = 0; m < most; m++) {
        fill_uniform(seed, first, 1 + mixture->n_coordinates + m, uniform);
        EACH(i) factors[i] *= m < halves[i] ? uniform[i] : 1;
    }
    EACH(i) factors[i] = sqrt(-halves[i] / vec_log(factors[i]));
}

static inline void draw_block(const relcore_mixture *mixture, uint64_t seed, uint64_t first, const workspace *parts) {
    size_t p = mixture->n_coordinates;
    int chosen[RELCORE_BLOCK];
    double factors[RELCORE_BLOCK];
    choose(mixture, seed, first, chosen, factors);
    for (size_t j = 0; j < p; j++) {
        double *normals = parts->normals + j * RELCORE_BLOCK;
        fill_uniform(seed, first, 1 + (int)j, normals);
        for (size_t i = 0; i < RELCORE_BLOCK; i++) {
            const double *row = mixture->roots + (chosen[i] * p + j) * p;
            double sum = 0;
            normals[i] = relcore_normal_quantile(normals[i]);
            for (size_t k = 0; k <= j; k++) sum += row[k] * parts->normals[k * RELCORE_BLOCK + i];
            parts->points[j * RELCORE_BLOCK + i] = mixture->centres[chosen[i] * p + j] + factors[i] * sum;
        }
    }
}

/* The squared distance of each point from a component's centre, in its own scale. It writes over the normals. */
static inline void measure(const relcore_mixture *mixture, size_t c, const workspace *parts, double *squares) {
    size_t p = mixture->n_coordinates;
    EACH(i) squares[i] = 0;
    for (size_t j = 0; j < p; j++) {
        const double *row = mixture->roots + (c * p + j) * p, *points = parts->points + j * RELCORE_BLOCK;
        double *z = parts->normals + j * RELCORE_BLOCK, centre = mixture->centres[c * p + j], scale = 1 / row[j];
        EACH(i) z[i] = points[i] - centre;
        for (size_t k = 0; k < j; k++)
            EACH(i) z[i] -= row[k] * parts->normals[k * RELCORE_BLOCK + i];
        EACH(i) {
            z[i] *= scale;
            squares[i] += z[i] * z[i];
        }
    }
}

static inline void log_density_block(const relcore_mixture *mixture, const workspace *parts, double *out) {
    double highest = -INFINITY, squares[RELCORE_BLOCK];
    for (int c = 0; c < mixture->n_components; c++) highest = fmax(highest, parts->constants[c]);
    EACH(i) out[i] = 0;
    for (int c = 0; c < mixture->n_components; c++) {
        double share = 1.0 / mixture->degrees[c], power = 0.5 * (mixture->degrees[c] + mixture->n_coordinates);
        double constant = parts->constants[c] - highest;
        measure(mixture, c, parts, squares);
        EACH(i) out[i] += vec_exp(constant - power * vec_log(1 + squares[i] * share));
    }
    EACH(i) out[i] = highest + vec_log(out[i]);
}

static inline void sample_block(const relcore_mixture *mixture, uint64_t seed, uint64_t first, const workspace *parts,
                                double *log_densities) {
    draw_block(mixture, seed, first, parts);
    log_density_block(mixture, parts, log_densities);
}

RELCORE_DISPATCH(relcore_mixture_block, sample_block,
                 (const relcore_mixture *mixture, uint64_t seed, uint64_t first, const workspace *parts,
                  double *log_densities),
                 (mixture, seed, first, parts, log_densities))

#if RELCORE_PORTABLE_PASS
int relcore_mixture_draw(const relcore_mixture *mixture, uint64_t seed, uint64_t first, size_t n, double *points,
                         size_t stride, double *log_densities) {
    relcore_arena arena = {0};
    lay_out(mixture, &arena);
    if (!relcore_arena_allocate(&arena)) return -1;
    workspace parts = lay_out(mixture, &arena);
    for (int c = 0; c < mixture->n_components; c++) parts.constants[c] = log_constant(mixture, c);
    for (size_t done = 0; done < n; done += RELCORE_BLOCK) {
        double of_block[RELCORE_BLOCK];
        size_t bytes = (n - done < RELCORE_BLOCK ? n - done : RELCORE_BLOCK) * sizeof(double);
        relcore_mixture_block(mixture, seed, first + done, &parts, of_block);
        memcpy(log_densities + done, of_block, bytes);
        for (int j = 0; j < mixture->n_coordinates; j++)
            memcpy(points + j * stride + done, parts.points + (size_t)j * RELCORE_BLOCK, bytes);
    }
    free(arena.memory);
    return 0;
}

typedef struct {
    double *work, *parameters, *gradient, *hessian;
} evaluation;

static evaluation lay_out_evaluation(const relcore_likelihood *likelihood, relcore_arena *arena) {
    size_t p = likelihood->n_parameters;
    evaluation parts;
    RELCORE_TAKE(arena, parts.work, likelihood->n_work);
    RELCORE_TAKE(arena, parts.parameters, p);
    RELCORE_TAKE(arena, parts.gradient, p);
    RELCORE_TAKE(arena, parts.hessian, p * p);
    return parts;
}

int relcore_logliks(const relcore_likelihood *likelihood, size_t n, const double *points, size_t stride, double *out) {
    relcore_arena arena = {0};
    lay_out_evaluation(likelihood, &arena);
    if (!relcore_arena_allocate_zeros(&arena)) return -1;
    evaluation parts = lay_out_evaluation(likelihood, &arena);
    int is_done = likelihood->values && likelihood->values(likelihood, n, points, stride, out, parts.work);
    for (size_t i = 0; i < n && !is_done; i++) {
        for (int j = 0; j < likelihood->n_parameters; j++) parts.parameters[j] = points[j * stride + i];
        out[i] = likelihood->evaluate(likelihood, parts.parameters, parts.gradient, parts.hessian, parts.work);
    }
    free(arena.memory);
    return 0;
}
#endif
