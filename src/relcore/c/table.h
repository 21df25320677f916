/* A table of histories, and the steps of a tape that read it.
 *
 * A history is a run of pieces in order of time. The table gives each piece and each history a few numbers, whose
 * meaning is the tape's own affair, except that a piece's first number is the time at which it starts. */
#ifndef RELCORE_TABLE_H
#define RELCORE_TABLE_H

#include "tape.h"

struct relcore_table {
    size_t n_histories, n_pieces;
    size_t longest; /* the most pieces that one history has */
    int n_piece_columns, n_history_columns;
    const int64_t *first;    /* history h has pieces first[h] to first[h + 1] - 1, and at least one */
    const double *pieces;    /* column j of piece i is pieces[j * n_pieces + i] */
    const double *histories; /* likewise */
};

/* Sums over the pieces of a history, of several terms at once. */
struct relcore_sum {
    const relcore_tape *terms; /* its columns are those of a piece, and its outputs are the terms */
    const int32_t *arguments;  /* for each of its values, a column i >= 0 or a scalar -1 - i of the outer tape */
    const int32_t *targets;    /* for each of its outputs, the outer tape's register that gets the sum */
};

/* The block of points that a tape is running. */
typedef struct {
    size_t n, padded;
    const double *points;
    ptrdiff_t point_stride, column_stride;
    const double *scalars;
    double *registers;
} relcore_block;

/* The doubles that all of a tape's sums need as work. */
size_t relcore_sums_work(const relcore_tape *tape);

/* Forget the running totals in `work`. */
void relcore_sums_reset(const relcore_tape *tape, double *work);

/* Run a step that reads the table. Where it names no piece or history, the result is NaN. */
void relcore_table_step(const relcore_tape *tape, relcore_step step, const relcore_block *block, double *sums_work);

#endif
