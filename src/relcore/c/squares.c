#include "squares.h"

#include <stdlib.h>
#include <string.h>

#include "cholesky.h"

#define LARGEST 1e100 /* and its reciprocal is the shortest regressor that counts */
#define RIDGE 1e-13
#define VANISHING 1e-12 /* an eigenvalue of a matrix of correlations */

static double sum_of_products(size_t n, const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* `weighted` holds the target and then the regressors, and is overwritten. `work` holds q (2 q + 1) numbers. */
static double fit_one(int q, size_t n, double *weighted, double *coefficients, double *work) {
    double *target = weighted, *regressors = weighted + n;
    double *scales = work, *products = scales + q, *factor = products + (size_t)q * q;
    for (int j = 0; j < q; j++) {
        double *own = regressors + j * n, length = sqrt(sum_of_products(n, own, own));
        scales[j] = length < 1 / LARGEST ? 0 : 1 / length;
        for (size_t i = 0; i < n; i++) own[i] *= scales[j];
        for (int k = 0; k <= j; k++) products[j * q + k] = sum_of_products(n, own, regressors + k * n);
        coefficients[j] = sum_of_products(n, own, target);
    }
    /* Rounding can outweigh the least ridge. */
    for (double ridge = RIDGE; !cholesky_factor(q, products, ridge, factor); ridge *= 100)
        if (ridge > 1) return INFINITY;
    cholesky_forward(q, factor, coefficients);
    cholesky_backward(q, factor, coefficients);
    for (int j = 0; j < q; j++) {
        for (size_t i = 0; i < n; i++) target[i] -= coefficients[j] * regressors[j * n + i];
        coefficients[j] *= scales[j];
    }
    return sum_of_products(n, target, target);
}

int relcore_least_squares(int q, size_t sets, size_t n, const double *columns, const double *responses,
                          const double *weights, double *coefficients, double *squares) {
    size_t size = (1 + (size_t)q) * n;
    double *roots = malloc((n + size + q * (2 * (size_t)q + 1) + 1) * sizeof *roots);
    if (!roots) return 0;
    double *weighted = roots + n, *work = weighted + size;
    for (size_t i = 0; i < n; i++) roots[i] = sqrt(weights[i]);
    for (size_t set = 0; set < sets; set++, coefficients += q) {
        for (size_t i = 0; i < n; i++) weighted[i] = (responses[i] - columns[set * n + i]) * roots[i];
        for (int j = 1; j <= q; j++)
            for (size_t i = 0; i < n; i++) weighted[j * n + i] = columns[(j * sets + set) * n + i] * roots[i];
        int is_defined = 1;
        for (size_t i = 0; i < size; i++) is_defined &= fabs(weighted[i]) < LARGEST;
        memset(coefficients, 0, q * sizeof *coefficients);
        squares[set] = is_defined ? fit_one(q, n, weighted, coefficients, work) : INFINITY;
    }
    free(roots);
    return 1;
}

/* Whether conjugate directions, with these squared lengths under A, show that no eigenvalue of A is near 0. */
static int is_plainly_definite(int p, const double *rows, const double *squares) {
    double inverse_trace = 0;
    for (int i = 0; i < p; i++) inverse_trace += relcore_dot(p, rows + i * p, rows + i * p) / squares[i];
    return inverse_trace * VANISHING < 1e-2;
}

/* Weigh one parameter's slopes, and bring them to a length of 1 if they have one. Returns the factor that does so. */
static double normalise(size_t n, const double *slopes, const double *roots, double *unit) {
    for (size_t i = 0; i < n; i++) unit[i] = fabs(slopes[i] * roots[i]) < INFINITY ? slopes[i] * roots[i] : 0;
    double square = sum_of_products(n, unit, unit), scale = square > 1e-300 && square < 1e300 ? 1 / sqrt(square) : 1;
    for (size_t i = 0; i < n; i++) unit[i] = fabs(unit[i] * scale) < 1 ? unit[i] * scale : copysign(1, unit[i]);
    return scale;
}

int relcore_whitening(int p, size_t n, const double *slopes, const double *weights, double *moves) {
    double *roots = malloc((n + p * (n + p + 3) + 1) * sizeof *roots), total = 0;
    if (!roots) return 0;
    double *units = roots + n, *correlations = units + p * n;
    double *scales = correlations + (size_t)p * p, *squares = scales + p, *spare = squares + p;
    for (size_t i = 0; weights && i < n; i++) total += weights[i];
    for (size_t i = 0; i < n; i++) roots[i] = weights ? sqrt(weights[i] / total) : 1;
    for (int j = 0; j < p; j++) {
        scales[j] = normalise(n, slopes + j * n, roots, units + j * n);
        for (int k = 0; k <= j; k++)
            correlations[j * p + k] = correlations[k * p + j] = sum_of_products(n, units + j * n, units + k * n);
    }
    if (!relcore_conjugate(p, correlations, moves, squares, spare) || !is_plainly_definite(p, moves, squares))
        relcore_eigen(p, correlations, moves, squares);
    for (int j = 0; j < p; j++) {
        double stretch = squares[j] > VANISHING ? 1 / sqrt(squares[j]) : 1;
        for (int k = 0; k < p; k++) moves[j * p + k] *= stretch * scales[k];
    }
    free(roots);
    return 1;
}
