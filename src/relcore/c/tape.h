/* A tape is a straight-line program over columns (one number per point) and values (one number for all points).
 * Derivatives are further outputs of the same program. Steps that depend on the values alone run once; the others
 * run over blocks of points, so that each step is one vectorised loop. */
#ifndef RELCORE_TAPE_H
#define RELCORE_TAPE_H

#include <stddef.h>
#include <stdint.h>

#define RELCORE_BLOCK 128

/* In the order of OPERATIONS in _tape.pyx. */
enum {
    TAPE_ADD, TAPE_SUB, TAPE_MUL, TAPE_DIV, TAPE_POW,
    TAPE_MULZ, /* a product in which 0 beats infinity and NaN, for derivatives such as that of t^b at t = 0 */
    TAPE_NEG, TAPE_EXP, TAPE_EXPM1, TAPE_LOG, TAPE_LOG1P, TAPE_SQRT, TAPE_ABS, TAPE_SIGN,
    TAPE_SIN, TAPE_COS, TAPE_TANH, TAPE_NDTR,
    TAPE_OR_ZERO, /* 0 in place of NaN, for the damage that a load below a fatigue limit does */
    TAPE_LOAD, /* a is a column */
    TAPE_FILL  /* a is a scalar */
};

/* An operand or target i >= 0 is a register of RELCORE_BLOCK numbers; i < 0 is scalar -1 - i.
 * The scalars are the values, then the constants, then the results of the scalar steps. */
typedef struct {
    int32_t operation, target, a, b;
} relcore_step;

typedef struct {
    int n_columns, n_values, n_constants, n_scalar_steps, n_steps, n_registers, n_outputs;
    const relcore_step *steps; /* the scalar steps come first */
    const double *constants;
    const int32_t *outputs; /* registers */
} relcore_tape;

/* The number of doubles that `work` must hold. */
size_t relcore_tape_work(const relcore_tape *tape);

/* Run the scalar steps. Call it before relcore_tape_block, and again whenever the values change. */
void relcore_tape_set(const relcore_tape *tape, const double *values, double *work);

/* Run 1 <= n <= RELCORE_BLOCK points; column j of point i is points[i * point_stride + j * column_stride].
 * The last point is repeated up to a multiple of 8, so that readers of the outputs need no remainder loop. */
void relcore_tape_block(const relcore_tape *tape, size_t n, const double *points, ptrdiff_t point_stride,
                        ptrdiff_t column_stride, double *work);

/* The registers start at the first cache line of `work`: a vector that straddles two lines costs twice as much. */
static inline double *relcore_tape_registers(const double *work) {
    return (double *)work + (64 - (uintptr_t)work % 64) % 64 / sizeof *work;
}

/* Output k of the block that ran last. */
static inline const double *relcore_tape_output(const relcore_tape *tape, const double *work, int k) {
    return relcore_tape_registers(work) + (size_t)tape->outputs[k] * RELCORE_BLOCK;
}

/* All of the above for any n: output k of point i goes to out[k * n + i]. Returns -1 if memory ran out. */
int relcore_tape_run(const relcore_tape *tape, const double *values, size_t n, const double *points,
                     ptrdiff_t point_stride, ptrdiff_t column_stride, double *out);

#endif
