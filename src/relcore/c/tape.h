/* A tape is a program over columns (one number per point) and values (one number for all points).
 * Derivatives are further outputs of the same program. Steps that depend on the values alone run once; the others
 * run over blocks of points, so that each step is one vectorised loop. It runs straight through, but for the steps
 * between a seek and its rise, which repeat until a root is found. */
#ifndef RELCORE_TAPE_H
#define RELCORE_TAPE_H

#include <stddef.h>
#include <stdint.h>

#include "arena.h"

#define RELCORE_BLOCK 128
#define RELCORE_REACH \
    38 /* of a search for a rise, to each side of 0: no double is as small as the normal tail beyond */

/* Each operation's code, its name in Python, and the number of its operands. tape.c has the formulas.
 * Pickled tapes hold the codes, so a new operation goes at the end. */
#define TAPE_OPERATIONS(DO)                                                                                          \
    DO(TAPE_ADD, "add", 2)                                                                                           \
    DO(TAPE_SUB, "sub", 2)                                                                                           \
    DO(TAPE_MUL, "mul", 2)                                                                                           \
    DO(TAPE_DIV, "div", 2)                                                                                           \
    DO(TAPE_POW, "pow", 2)                                                                                           \
    DO(TAPE_MULZ, "mulz", 2) /* a product in which 0 beats infinity and NaN, as in the derivative of t^b at t = 0 */ \
    DO(TAPE_NEG, "neg", 1)                                                                                           \
    DO(TAPE_EXP, "exp", 1)                                                                                           \
    DO(TAPE_EXPM1, "expm1", 1)                                                                                       \
    DO(TAPE_LOG, "log", 1)                                                                                           \
    DO(TAPE_LOG1P, "log1p", 1)                                                                                       \
    DO(TAPE_SQRT, "sqrt", 1)                                                                                         \
    DO(TAPE_ABS, "abs", 1)                                                                                           \
    DO(TAPE_SIGN, "sign", 1)                                                                                         \
    DO(TAPE_SIN, "sin", 1)                                                                                           \
    DO(TAPE_COS, "cos", 1)                                                                                           \
    DO(TAPE_TANH, "tanh", 1)                                                                                         \
    DO(TAPE_NDTR, "ndtr", 1)                                                                                         \
    DO(TAPE_LOAD, "load", 1)       /* the operand is a column */                                                     \
    DO(TAPE_FILL, "fill", 1)       /* the operand is a scalar */                                                     \
    DO(TAPE_OR_ZERO, "or_zero", 1) /* 0 in place of NaN, for the damage that a load below a fatigue limit does */    \
    DO(TAPE_FLOOR, "floor", 1)                                                                                       \
    DO(TAPE_OF_PIECE, "of_piece", 2)     /* these four read the table (table.h): column b, a constant, of piece a */ \
    DO(TAPE_OF_HISTORY, "of_history", 2) /* column b of history a */                                                 \
    DO(TAPE_LOCATE, "locate", 2) /* the last piece of history a that starts before time b, or else its first */      \
    DO(TAPE_SUMMED, "summed", 2) /* over history a's pieces before piece b; the target is one of the tape's sums */  \
    DO(TAPE_LOG_NDTR, "log_ndtr", 1)                                                                                 \
    DO(TAPE_PASSAGE_SCORE, "passage_score", 2) /* see scores.h */                                                    \
    DO(TAPE_GAMMA_HEIGHT, "gamma_height", 2)                                                                         \
    DO(TAPE_GAMMA_SCORE, "gamma_score_0", 2) /* and then its derivatives in the shape */                             \
    DO(TAPE_GAMMA_SCORE_1, "gamma_score_1", 2)                                                                       \
    DO(TAPE_GAMMA_SCORE_2, "gamma_score_2", 2)                                                                       \
    DO(TAPE_GAMMA_SCORE_3, "gamma_score_3", 2)                                                                       \
    DO(TAPE_SEEK, "seek", 1) /* start a search for the target; see rise.h */                                         \
    DO(TAPE_RISE, "rise", 2) /* move the target, by the function a and its slope b; repeat from the last seek */

#define TAPE_CODE(code, name, n_operands) code,
enum { TAPE_OPERATIONS(TAPE_CODE) TAPE_N_OPERATIONS };

static inline int relcore_reads_table(int operation) { return operation >= TAPE_OF_PIECE && operation <= TAPE_SUMMED; }

typedef struct {
    const char *name;
    int n_operands;
} relcore_operation;

/* By code. */
extern const relcore_operation relcore_operations[TAPE_N_OPERATIONS];

/* An operand or target i >= 0 is a register of RELCORE_BLOCK numbers; i < 0 is scalar -1 - i.
 * The scalars are the values, then the constants, then the results of the scalar steps. */
typedef struct {
    int32_t operation, target, a, b;
} relcore_step;
_Static_assert(sizeof(relcore_step) == 4 * sizeof(int32_t), "_tape.pyx passes each step as a row of four integers");

typedef struct relcore_table relcore_table;
typedef struct relcore_sum relcore_sum;

typedef struct {
    int n_columns, n_values, n_constants, n_scalar_steps, n_steps, n_registers, n_outputs;
    const relcore_step *steps; /* the scalar steps come first */
    const double *constants;
    const int32_t *outputs; /* registers */
    const relcore_table *table;
    int n_sums;
    const relcore_sum *sums;
    size_t n_sums_work; /* from relcore_sums_work */
    int n_put_off;      /* the last scalar steps, which a leading tape does not need */
} relcore_tape;

/* The number of doubles that `work` must hold. It is laid out as an arena. */
size_t relcore_tape_work(const relcore_tape *tape);

/* The same tape, cut short after the steps that its first n outputs need. It shares the whole tape's `work`. */
relcore_tape relcore_tape_leading(const relcore_tape *tape, int n);

/* Run the scalar steps. Call it before relcore_tape_block, and again whenever the values change. */
void relcore_tape_set(const relcore_tape *tape, const double *values, double *work);

/* Run those that a leading tape put off, after which the whole tape is set too. */
void relcore_tape_set_rest(const relcore_tape *tape, double *work);

/* Run 1 <= n <= RELCORE_BLOCK points; column j of point i is points[i * point_stride + j * column_stride].
 * The last point is repeated up to a multiple of 8, so that readers of the outputs need no remainder loop. */
void relcore_tape_block(const relcore_tape *tape, size_t n, const double *points, ptrdiff_t point_stride,
                        ptrdiff_t column_stride, double *work);

/* The registers start at the first cache line of `work`: a vector that straddles two lines costs twice as much. */
static inline double *relcore_tape_registers(const double *work) {
    return (double *)work + relcore_to_cache_line(work);
}

/* Output k of the block that ran last. */
static inline const double *relcore_tape_output(const relcore_tape *tape, const double *work, int k) {
    return relcore_tape_registers(work) + (size_t)tape->outputs[k] * RELCORE_BLOCK;
}

/* All of the above for any n: output k of point i goes to out[k * n + i]. Returns -1 if memory ran out. */
int relcore_tape_run(const relcore_tape *tape, const double *values, size_t n, const double *points,
                     ptrdiff_t point_stride, ptrdiff_t column_stride, double *out);

#endif
