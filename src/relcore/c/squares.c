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

int relcore_inverse_root(int p, const double *products, double *rows) {
    double *correlations = malloc((p * ((size_t)p + 3) + 1) * sizeof *correlations);
    if (!correlations) return 0;
    double *scales = correlations + (size_t)p * p, *squares = scales + p, *spare = squares + p;
    for (int j = 0; j < p; j++) scales[j] = products[j * p + j] > 1e-300 ? 1 / sqrt(products[j * p + j]) : 1;
    for (int j = 0; j < p; j++)
        for (int k = 0; k < p; k++) correlations[j * p + k] = products[j * p + k] * scales[j] * scales[k];
    if (!relcore_conjugate(p, correlations, rows, squares, spare) || !is_plainly_definite(p, rows, squares))
        relcore_eigen(p, correlations, rows, squares);
    for (int i = 0; i < p; i++) {
        double stretch = squares[i] > VANISHING ? 1 / sqrt(squares[i]) : 1;
        for (int k = 0; k < p; k++) rows[i * p + k] *= stretch * scales[k];
    }
    free(correlations);
    return 1;
}
