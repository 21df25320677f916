#include "table.h"

#include <math.h>
#include <string.h>

#include "dispatch.h"

/* An operand, which has a number for each point or one for all. */
typedef struct {
    const double *numbers;
    size_t stride;
} operand;

static inline operand operand_in(const relcore_block *block, int32_t place) {
    if (place < 0) return (operand){block->scalars - 1 - place, 0};
    return (operand){block->registers + (size_t)place * RELCORE_BLOCK, 1};
}

static inline double at(operand of, size_t i) { return of.numbers[i * of.stride]; }

static inline int is_index(double x, size_t size) { return x >= 0 && x < (double)size; }

static inline void look_up(const double *table, size_t n_rows, int n_columns, operand row, double column, size_t n,
                           double *out) {
    int has_column = is_index(column, n_columns);
    const double *numbers = has_column ? table + (int64_t)column * n_rows : table;
    double size = has_column ? (double)n_rows : 0;
    for (size_t i = 0; i < n; i++) out[i] = at(row, i) >= 0 && at(row, i) < size ? numbers[(int64_t)at(row, i)] : NAN;
}

/* The last piece that starts before the time, or else the first. */
static inline double locate(const relcore_table *table, double history, double time) {
    if (!is_index(history, table->n_histories)) return NAN;
    int64_t piece = table->first[(int64_t)history], size = table->first[(int64_t)history + 1] - piece;
    while (size > 1) {
        int64_t half = size / 2;
        piece += table->pieces[piece + half] < time ? half : 0;
        size -= half;
    }
    return (double)piece;
}

/* Points that share a history and its arguments share its running totals, which are kept from block to block. */
typedef struct {
    int64_t *history, *n_done; /* whose totals these are, and over how many pieces they run */
    double *arguments, *terms_work;
    double *totals; /* row k has each term's sum over the history's first k pieces */
} sum_work;

static inline sum_work lay_out(const relcore_tape *tape, int which, relcore_arena *arena) {
    const relcore_tape *terms = tape->sums[which].terms;
    sum_work work;
    RELCORE_TAKE(arena, work.history, 1);
    RELCORE_TAKE(arena, work.n_done, 1);
    RELCORE_TAKE(arena, work.arguments, terms->n_values);
    RELCORE_TAKE(arena, work.terms_work, relcore_tape_work(terms));
    RELCORE_TAKE(arena, work.totals, tape->table->longest * terms->n_outputs);
    return work;
}

#if RELCORE_PORTABLE_PASS
size_t relcore_sums_work(const relcore_tape *tape) {
    relcore_arena arena = {0};
    for (int k = 0; k < tape->n_sums; k++) lay_out(tape, k, &arena);
    return arena.size;
}

void relcore_sums_reset(const relcore_tape *tape, double *work) {
    relcore_arena arena = relcore_arena_in(work);
    for (int k = 0; k < tape->n_sums; k++) *lay_out(tape, k, &arena).history = -1;
}
#endif

static inline double argument_at(const relcore_block *block, int32_t place, size_t i) {
    if (place < 0) return block->scalars[-1 - place];
    return block->points[(ptrdiff_t)i * block->point_stride + place * block->column_stride];
}

/* Whether the totals serve point i. Scalars cannot have changed since the totals were reset. */
static inline int serves(const relcore_sum *sum, const sum_work *work, const relcore_block *block, double history,
                         size_t i) {
    if ((double)*work->history != history) return 0;
    for (int j = 0; j < sum->terms->n_values; j++)
        if (sum->arguments[j] >= 0 && argument_at(block, sum->arguments[j], i) != work->arguments[j]) return 0;
    return 1;
}

static inline void begin(const relcore_sum *sum, const sum_work *work, const relcore_block *block, int64_t history,
                         size_t i) {
    for (int j = 0; j < sum->terms->n_values; j++) work->arguments[j] = argument_at(block, sum->arguments[j], i);
    relcore_tape_set(sum->terms, work->arguments, work->terms_work);
    memset(work->totals, 0, sum->terms->n_outputs * sizeof *work->totals);
    *work->history = history;
    *work->n_done = 0;
}

/* Run the terms on up to a block of the `left` pieces from `piece`, and return how many that was. */
static inline int64_t run_terms(const relcore_table *table, const relcore_tape *terms, int64_t piece, int64_t left,
                                double *terms_work) {
    int64_t n = left < RELCORE_BLOCK ? left : RELCORE_BLOCK;
    relcore_tape_block(terms, n, table->pieces + piece, 1, (ptrdiff_t)table->n_pieces, terms_work);
    return n;
}

/* Extend the running totals over at least `count` pieces. */
static inline void extend(const relcore_table *table, const relcore_tape *terms, const sum_work *work, int64_t count) {
    int64_t first = table->first[*work->history], most = table->first[*work->history + 1] - first - 1;
    size_t width = terms->n_outputs;
    while (*work->n_done < count) {
        int64_t n = run_terms(table, terms, first + *work->n_done, most - *work->n_done, work->terms_work);
        for (size_t k = 0; k < width; k++) {
            const double *term = relcore_tape_output(terms, work->terms_work, (int)k);
            double *totals = work->totals + *work->n_done * width + k, total = *totals;
            for (int64_t i = 0; i < n; i++) totals[(i + 1) * width] = total += term[i];
        }
        *work->n_done += n;
    }
}

/* A point that shares its history with no other needs no running totals, and a plain sum vectorises. */
static inline void sum_once(const relcore_table *table, const relcore_sum *sum, const sum_work *work, int64_t count,
                            double *out) {
    for (int k = 0; k < sum->terms->n_outputs; k++) out[(size_t)sum->targets[k] * RELCORE_BLOCK] = 0;
    for (int64_t done = 0, n; done < count; done += n) {
        n = run_terms(table, sum->terms, table->first[*work->history] + done, count - done, work->terms_work);
        for (int k = 0; k < sum->terms->n_outputs; k++) {
            const double *term = relcore_tape_output(sum->terms, work->terms_work, k);
            double total = 0;
            _Pragma("omp simd reduction(+ : total)") for (int64_t i = 0; i < n; i++) total += term[i];
            out[(size_t)sum->targets[k] * RELCORE_BLOCK] += total;
        }
    }
}

/* The number of the history's pieces before `piece`, or -1 if that is not one of them. */
static inline int64_t count_before(const relcore_table *table, double history, double piece) {
    if (!is_index(history, table->n_histories)) return -1;
    const int64_t *first = table->first + (int64_t)history;
    return is_index(piece - (double)first[0], first[1] - first[0]) ? (int64_t)piece - first[0] : -1;
}

/* Serve the points from i on for as long as the totals have them, and return the first that is left. Most go this way.
 */
static inline size_t copy_totals(const relcore_table *table, const relcore_sum *sum, const sum_work *work,
                                 const relcore_block *block, operand histories, operand pieces, size_t i) {
    int64_t counts[RELCORE_BLOCK], width = sum->terms->n_outputs;
    double first = (double)table->first[*work->history], done = (double)*work->n_done;
    size_t end = i;
    int varies = 0; /* whether an argument differs from point to point */
    for (int j = 0; j < sum->terms->n_values; j++) varies |= sum->arguments[j] >= 0;
    for (double history = at(histories, i); end < block->n && at(histories, end) == history; end++) {
        double count = at(pieces, end) - first;
        if (!(count >= 0 && count <= done) || (varies && !serves(sum, work, block, history, end))) break;
        counts[end] = (int64_t)count;
    }
    for (int k = 0; k < width; k++) {
        double *out = block->registers + (size_t)sum->targets[k] * RELCORE_BLOCK;
        for (size_t j = i; j < end; j++) out[j] = work->totals[counts[j] * width + k];
    }
    return end;
}

/* Serve point i, and as many after it as come cheaply. Returns the first that is left. */
static inline size_t serve(const relcore_table *table, const relcore_sum *sum, const sum_work *work,
                           const relcore_block *block, operand histories, operand pieces, size_t i) {
    int64_t count = count_before(table, at(histories, i), at(pieces, i));
    if (count > 0 && !serves(sum, work, block, at(histories, i), i)) {
        begin(sum, work, block, (int64_t)at(histories, i), i);
        if (i + 1 == block->n || !serves(sum, work, block, at(histories, i + 1), i + 1)) {
            sum_once(table, sum, work, count, block->registers + i);
            return i + 1;
        }
    }
    if (count >= 0 && serves(sum, work, block, at(histories, i), i)) {
        extend(table, sum->terms, work, count);
        size_t next = copy_totals(table, sum, work, block, histories, pieces, i);
        if (next > i) return next;
    }
    for (int k = 0; k < sum->terms->n_outputs; k++)
        block->registers[(size_t)sum->targets[k] * RELCORE_BLOCK + i] = count ? NAN : 0;
    return i + 1;
}

static inline void run_sum(const relcore_tape *tape, relcore_step step, const relcore_block *block, double *memory) {
    relcore_arena arena = relcore_arena_in(memory);
    sum_work work = lay_out(tape, 0, &arena);
    for (int k = 1; k <= step.target; k++) work = lay_out(tape, k, &arena);
    const relcore_sum *sum = tape->sums + step.target;
    operand histories = operand_in(block, step.a), pieces = operand_in(block, step.b);
    for (size_t i = 0; i < block->n;) i = serve(tape->table, sum, &work, block, histories, pieces, i);
    for (int k = 0; k < sum->terms->n_outputs; k++) {
        double *out = block->registers + (size_t)sum->targets[k] * RELCORE_BLOCK;
        for (size_t i = block->n; i < block->padded; i++) out[i] = out[block->n - 1];
    }
}

static inline void run_step(const relcore_tape *tape, relcore_step step, const relcore_block *block, double *work) {
    const relcore_table *table = tape->table;
    if (step.operation == TAPE_SUMMED) {
        run_sum(tape, step, block, work);
        return;
    }
    operand a = operand_in(block, step.a), b = operand_in(block, step.b);
    double *out = block->registers + (size_t)step.target * RELCORE_BLOCK;
    if (step.operation == TAPE_OF_PIECE)
        look_up(table->pieces, table->n_pieces, table->n_piece_columns, a, at(b, 0), block->padded, out);
    else if (step.operation == TAPE_OF_HISTORY)
        look_up(table->histories, table->n_histories, table->n_history_columns, a, at(b, 0), block->padded, out);
    else
        for (size_t i = 0; i < block->padded; i++) out[i] = locate(table, at(a, i), at(b, i));
}

RELCORE_DISPATCH(relcore_table_step, run_step,
                 (const relcore_tape *tape, relcore_step step, const relcore_block *block, double *sums_work),
                 (tape, step, block, sums_work))
