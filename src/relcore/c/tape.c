#include "tape.h"

#include <stdlib.h>

#include "dispatch.h"
#include "distributions.h"
#include "gamma_height.h"
#include "rise.h"
#include "scores.h"
#include "table.h"
#include "vecmath.h"

#define DESCRIPTION(code, name, n_operands) {name, n_operands},
#if RELCORE_PORTABLE_PASS
const relcore_operation relcore_operations[TAPE_N_OPERATIONS] = {TAPE_OPERATIONS(DESCRIPTION)};
#endif

/* Each operation once, as a formula in x and y, for the scalar and the vector steps alike. */
#define BINARY_OPERATIONS(DO)                            \
    DO(TAPE_ADD, x + y)                                  \
    DO(TAPE_SUB, x - y)                                  \
    DO(TAPE_MUL, (x * y))                                \
    DO(TAPE_DIV, x / y)                                  \
    DO(TAPE_POW, pow(x, y))                              \
    DO(TAPE_MULZ, ((x == 0) | (y == 0)) ? 0 : x * y)     \
    DO(TAPE_PASSAGE_SCORE, relcore_passage_score(x, y))  \
    DO(TAPE_GAMMA_HEIGHT, relcore_gamma_height(x, y))    \
    DO(TAPE_GAMMA_SCORE, relcore_gamma_score(x, y, 0))   \
    DO(TAPE_GAMMA_SCORE_1, relcore_gamma_score(x, y, 1)) \
    DO(TAPE_GAMMA_SCORE_2, relcore_gamma_score(x, y, 2)) \
    DO(TAPE_GAMMA_SCORE_3, relcore_gamma_score(x, y, 3))

#define UNARY_OPERATIONS(DO)                              \
    DO(TAPE_NEG, -x)                                      \
    DO(TAPE_EXPM1, vec_expm1(x))                          \
    DO(TAPE_LOG, vec_log(x))                              \
    DO(TAPE_LOG1P, vec_log1p(x))                          \
    DO(TAPE_SQRT, sqrt(x))                                \
    DO(TAPE_ABS, fabs(x))                                 \
    DO(TAPE_SIGN, x > 0 ? 1 : x < 0 ? -1 : x)             \
    DO(TAPE_SIN, sin(x))                                  \
    DO(TAPE_COS, cos(x))                                  \
    DO(TAPE_TANH, tanh(x))                                \
    DO(TAPE_OR_ZERO, x == x ? x : 0)                      \
    DO(TAPE_FLOOR, floor(x))                              \
    DO(TAPE_LOG_NDTR, relcore_log_cdf(RELCORE_NORMAL, x)) \
    DO(TAPE_NDTR, 0.5 * erfc(-0.70710678118654752 * x))

#define HAS_FORMULA(code, formula) | 1ull << code
_Static_assert((1ull << TAPE_LOAD | 1ull << TAPE_EXP | 1ull << TAPE_SEEK | 1ull << TAPE_RISE |
                1ull << TAPE_FILL BINARY_OPERATIONS(HAS_FORMULA) UNARY_OPERATIONS(HAS_FORMULA)) ==
                   (1ull << TAPE_N_OPERATIONS) - 1 - ((2ull << TAPE_SUMMED) - (1ull << TAPE_OF_PIECE)),
               "every operation in tape.h needs a formula here, unless it reads the table");

_Static_assert(RELCORE_BLOCK <= VEC_BLOCK, "vec_exp_block must take a whole register");

typedef struct {
    double *registers, *scalars, *sums;
} workspace;

static inline workspace lay_out(const relcore_tape *tape, relcore_arena *arena) {
    workspace parts;
    relcore_arena_align(arena); /* as relcore_tape_registers expects */
    RELCORE_TAKE(arena, parts.registers, (size_t)tape->n_registers * RELCORE_BLOCK);
    RELCORE_TAKE(arena, parts.scalars, (size_t)tape->n_values + tape->n_constants + tape->n_scalar_steps);
    RELCORE_TAKE(arena, parts.sums, tape->n_sums_work);
    return parts;
}

static inline workspace workspace_in(const relcore_tape *tape, double *work) {
    relcore_arena arena = relcore_arena_in(work);
    return lay_out(tape, &arena);
}

#if RELCORE_PORTABLE_PASS
size_t relcore_tape_work(const relcore_tape *tape) {
    relcore_arena arena = {0};
    lay_out(tape, &arena);
    return arena.size;
}

/* A sum writes several registers, which its step does not name. */
static int may_write_output(const relcore_tape *tape, relcore_step step) {
    for (int k = 0; k < tape->n_outputs; k++)
        if (step.target == tape->outputs[k]) return 1;
    return step.operation == TAPE_SUMMED;
}

static int is_read_by_vectors(const relcore_tape *tape, int scalar) {
    for (int k = tape->n_scalar_steps; k < tape->n_steps; k++)
        if (tape->steps[k].a == scalar || tape->steps[k].b == scalar) return 1;
    return 0;
}

relcore_tape relcore_tape_leading(const relcore_tape *tape, int n) {
    relcore_tape cut = *tape;
    cut.n_outputs = n;
    while (cut.n_steps > cut.n_scalar_steps && !may_write_output(&cut, cut.steps[cut.n_steps - 1])) cut.n_steps--;
    cut.n_put_off = 0;
    while (cut.n_put_off < cut.n_scalar_steps &&
           !is_read_by_vectors(&cut, cut.steps[cut.n_scalar_steps - 1 - cut.n_put_off].target))
        cut.n_put_off++;
    return cut;
}

static inline void run_scalar_steps(const relcore_tape *tape, int first, int end, double *scalars) {
    for (int k = first; k < end; k++) {
        relcore_step step = tape->steps[k];
        double x = scalars[-1 - step.a], y = scalars[-1 - step.b];
        switch (step.operation) {
#define SCALAR_CASE(code, formula) \
    case code: scalars[-1 - step.target] = (formula); break;
            BINARY_OPERATIONS(SCALAR_CASE)
            UNARY_OPERATIONS(SCALAR_CASE)
            SCALAR_CASE(TAPE_EXP, vec_exp(x))
        }
    }
}

void relcore_tape_set(const relcore_tape *tape, const double *values, double *work) {
    workspace parts = workspace_in(tape, work);
    double *scalars = parts.scalars;
    if (tape->n_sums) relcore_sums_reset(tape, parts.sums);
    for (int j = 0; j < tape->n_values; j++) scalars[j] = values[j];
    for (int j = 0; j < tape->n_constants; j++) scalars[tape->n_values + j] = tape->constants[j];
    run_scalar_steps(tape, 0, tape->n_scalar_steps - tape->n_put_off, scalars);
}

void relcore_tape_set_rest(const relcore_tape *tape, double *work) {
    run_scalar_steps(tape, tape->n_scalar_steps - tape->n_put_off, tape->n_scalar_steps,
                     workspace_in(tape, work).scalars);
}
#endif

/* A target may be one of its operands, element for element, which is safe in vector form too. */
#define EACH_POINT _Pragma("omp simd") for (size_t i = 0; i < padded; i++)

#define BINARY_CASE(code, formula)         \
    case code:                             \
        if (step.a < 0) {                  \
            double x = *a;                 \
            EACH_POINT {                   \
                double y = b[i];           \
                out[i] = (formula);        \
            }                              \
        } else if (step.b < 0) {           \
            double y = *b;                 \
            EACH_POINT {                   \
                double x = a[i];           \
                out[i] = (formula);        \
            }                              \
        } else {                           \
            EACH_POINT {                   \
                double x = a[i], y = b[i]; \
                out[i] = (formula);        \
            }                              \
        }                                  \
        break;

#define UNARY_CASE(code, formula) \
    case code:                    \
        EACH_POINT {              \
            double x = a[i];      \
            out[i] = (formula);   \
        }                         \
        break;

static inline void load(size_t n, size_t padded, const double *column, ptrdiff_t stride, double *out) {
    if (stride == 1) memcpy(out, column, n * sizeof *out);
    else
        for (size_t i = 0; i < n; i++) out[i] = column[(ptrdiff_t)i * stride];
    if (stride == 1 && n == RELCORE_BLOCK)
        for (size_t i = 0; i < n; i += 8) RELCORE_PREFETCH(column, n + i);
    for (size_t i = n; i < padded; i++) out[i] = out[n - 1];
}

static inline void run_block(const relcore_tape *tape, size_t n, const double *points, ptrdiff_t point_stride,
                             ptrdiff_t column_stride, double *work) {
    workspace parts = workspace_in(tape, work);
    const double *scalars = parts.scalars;
    double *registers = parts.registers;
    size_t padded = (n + 7) / 8 * 8;
    rise_block search;
    search.n_open = search.turns = 0;
    for (int k = tape->n_scalar_steps, last_seek = k; k < tape->n_steps; k++) {
        relcore_step step = tape->steps[k];
        if (relcore_reads_table(step.operation)) {
            relcore_block block = {n, padded, points, point_stride, column_stride, scalars, registers};
            relcore_table_step(tape, step, &block, parts.sums);
            continue;
        }
        double *out = registers + (size_t)step.target * RELCORE_BLOCK;
        if (step.operation == TAPE_LOAD) {
            load(n, padded, points + step.a * column_stride, point_stride, out);
            continue;
        }
        const double *a = step.a < 0 ? scalars - 1 - step.a : registers + (size_t)step.a * RELCORE_BLOCK;
        const double *b = step.b < 0 ? scalars - 1 - step.b : registers + (size_t)step.b * RELCORE_BLOCK;
        switch (step.operation) {
            BINARY_OPERATIONS(BINARY_CASE)
            UNARY_OPERATIONS(UNARY_CASE)
        case TAPE_EXP: vec_exp_block(padded, a, out); break;
        case TAPE_SEEK:
            rise_begin(&search, padded, out);
            last_seek = k;
            break;
        case TAPE_RISE:
            if (rise_turn(&search, out, a, step.a >= 0, b, step.b >= 0)) k = last_seek;
            break;
        case TAPE_FILL: {
            double x = *a;
            EACH_POINT out[i] = x;
        }
        }
    }
}

RELCORE_DISPATCH_WIDE(relcore_tape_block, run_block,
                      (const relcore_tape *tape, size_t n, const double *points, ptrdiff_t point_stride,
                       ptrdiff_t column_stride, double *work),
                      (tape, n, points, point_stride, column_stride, work))

#if RELCORE_PORTABLE_PASS
int relcore_tape_run(const relcore_tape *tape, const double *values, size_t n, const double *points,
                     ptrdiff_t point_stride, ptrdiff_t column_stride, double *out) {
    double *work = malloc(relcore_tape_work(tape) * sizeof *work);
    if (!work) return -1;
    relcore_tape_set(tape, values, work);
    for (size_t first = 0; first < n; first += RELCORE_BLOCK) {
        size_t size = n - first < RELCORE_BLOCK ? n - first : RELCORE_BLOCK;
        relcore_tape_block(tape, size, points + (ptrdiff_t)first * point_stride, point_stride, column_stride, work);
        for (int k = 0; k < tape->n_outputs; k++)
            memcpy(out + k * n + first, relcore_tape_output(tape, work, k), size * sizeof *out);
    }
    free(work);
    return 0;
}
#endif
