#include "logs.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "dispatch.h"

#define EXACT_DIGITS 15

#if RELCORE_PORTABLE_PASS
static const double powers_of_ten[EXACT_DIGITS + 1] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                       1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};

static inline int is_digit(char c) { return c >= '0' && c <= '9'; }

/* The number at `cell`, correctly rounded. Returns where it ends, or NULL if there is none. */
static inline const char *number_at(const char *cell, char decimal_mark, double *number) {
    const char *at = cell + (*cell == '-');
    uint64_t whole = 0;
    int digits = 0, decimals = 0;
    for (; is_digit(*at); at++, digits++) whole = 10 * whole + (uint64_t)(*at - '0');
    int has_mark = *at == decimal_mark;
    for (at += has_mark; is_digit(*at); at++, decimals++) whole = 10 * whole + (uint64_t)(*at - '0');
    if (!digits || (digits > EXACT_DIGITS && !has_mark)) return NULL; /* a serial number would lose its last digits */
    if (digits + decimals <= EXACT_DIGITS && *at != 'e' && *at != 'E') {
        *number = (*cell == '-' ? -(double)whole : (double)whole) / powers_of_ten[decimals];
        return at;
    }
    char *end;
    *number = strtod(cell, &end); /* it stops short if the locale has another mark, and the caller then gives up */
    return end < at ? NULL : end;
}

/* The text at `cell`, coded. `above` is the code of the text above it. */
static inline const char *text_at(const char *text, const char *cell, char separator, int64_t above, double *code) {
    const char *at = cell;
    while (*at != separator && *at != '\n' && *at != '\r' && *at != '"' && *at) at++;
    int64_t length = at - cell;
    if (length >= RELCORE_LONGEST_CELL) return NULL;
    int is_same = length == above % RELCORE_LONGEST_CELL && !memcmp(cell, text + above / RELCORE_LONGEST_CELL, length);
    *code = (double)(is_same ? above : (cell - text) * RELCORE_LONGEST_CELL + length);
    return at;
}

int relcore_split_lines(const char *text, size_t size, char separator, char decimal_mark, int n_columns,
                        const unsigned char *is_number, size_t n_rows, double *const *out) {
    const char *at = text, *end = text + size;
    for (size_t i = 0; i < n_rows; i++)
        for (int j = 0; j < n_columns; j++) {
            while (*at == ' ') at++;
            at = is_number[j] ? number_at(at, decimal_mark, out[j] + i)
                              : text_at(text, at, separator, i ? (int64_t)out[j][i - 1] : 0, out[j] + i);
            if (!at) return 0;
            if (at >= end) return i + 1 == n_rows && j + 1 == n_columns;
            at += j + 1 == n_columns && *at == '\r';
            if (*at++ != (j + 1 < n_columns ? separator : '\n')) return 0;
        }
    return 0;
}
#endif

/* The Jacobi matrix of the points x, by Lanczos's method. q starts as the roots of their shares of the time.
 * Returns its size, which is less than `most` if there are fewer distinct points. */
static inline int jacobi_matrix(size_t n, const double *restrict x, double *q, double *before, int most,
                                double *diagonal, double *beside) {
    double mean = 0, scale = 1, back = 0; /* q times scale has the length 1; back is for the vector before it */
    _Pragma("omp simd reduction(+ : mean)") for (size_t i = 0; i < n; i++) mean += x[i] * q[i] * q[i];
    memset(before, 0, n * sizeof *before);
    for (int k = 0;; k++) {
        diagonal[k] = mean;
        if (k + 1 == most) return most;
        double square = 0, moment = 0;
        _Pragma("omp simd reduction(+ : square, moment)") for (size_t i = 0; i < n; i++) {
            double next = before[i] = (x[i] - mean) * scale * q[i] - back * before[i];
            square += next * next;
            moment += x[i] * next * next;
        }
        if (!(square > 1e-20)) return k + 1;
        beside[k] = sqrt(square);
        back = beside[k] * scale;
        scale = 1 / beside[k];
        mean = moment / square;
        double *next = before;
        before = q;
        q = next;
    }
}

/* One implicit QL sweep, with Wilkinson's shift, over rows `top` to `bottom` of a symmetric tridiagonal matrix. */
static inline void sweep(int top, int bottom, double *diagonal, double *beside, double *first) {
    double gap = (diagonal[top + 1] - diagonal[top]) / (2 * beside[top]);
    double lead = diagonal[bottom] - diagonal[top] + beside[top] / (gap + copysign(sqrt(gap * gap + 1), gap));
    double sine = 1, cosine = 1, moved = 0;
    for (int i = bottom - 1; i >= top; i--) {
        double bulge = sine * beside[i], kept = cosine * beside[i], length = sqrt(bulge * bulge + lead * lead);
        beside[i + 1] = length;
        sine = length > 0 ? bulge / length : 0;
        cosine = length > 0 ? lead / length : 1;
        double lower = diagonal[i + 1] - moved, turn = (diagonal[i] - lower) * sine + 2 * cosine * kept;
        moved = sine * turn;
        diagonal[i + 1] = lower + moved;
        lead = cosine * turn - kept;
        double next = first[i + 1];
        first[i + 1] = sine * first[i] + cosine * next;
        first[i] = cosine * first[i] - sine * next;
    }
    diagonal[top] -= moved;
    beside[top] = lead;
    beside[bottom] = 0;
}

/* Leave the eigenvalues on the diagonal, and each eigenvector's first entry in `first` (Golub and Welsch, 1969). */
static inline void diagonalise(int size, double *diagonal, double *beside, double *first) {
    for (int top = 0, sweeps = 0; top < size && sweeps < 50 * size;) {
        int bottom = top;
        while (bottom + 1 < size && fabs(beside[bottom]) > 1e-13) bottom++;
        if (bottom == top) top++;
        else sweep(top, bottom, diagonal, beside, first), sweeps++;
    }
}

static inline void condense(size_t n, const double *times, const double *levels, double low, double high, int n_nodes,
                            double *work, double *new_times, double *new_levels) {
    double *x = work, *roots = work + n, total = times[n] - times[0], middle = (low + high) / 2,
           half = (high - low) / 2;
    double per_level = half > 0 ? 1 / half : 0, per_time = 1 / total;
    _Pragma("omp simd") for (size_t i = 0; i < n; i++) {
        x[i] = (levels[i] - middle) * per_level;
        roots[i] = sqrt((times[i + 1] - times[i]) * per_time);
    }
    double nodes[RELCORE_MOST_NODES] = {0}, beside[RELCORE_MOST_NODES] = {0}, first[RELCORE_MOST_NODES] = {1};
    diagonalise(jacobi_matrix(n, x, roots, work + 2 * n, n_nodes, nodes, beside), nodes, beside, first);
    double share = 0;
    for (int k = 0; k < n_nodes; k++) {
        new_times[k] = fmin(times[0] + share * total, times[n]);
        new_levels[k] = middle + half * nodes[k];
        share += first[k] * first[k];
    }
}

RELCORE_DISPATCH(relcore_condense, condense,
                 (size_t n, const double *times, const double *levels, double low, double high, int n_nodes,
                  double *work, double *new_times, double *new_levels),
                 (n, times, levels, low, high, n_nodes, work, new_times, new_levels))
