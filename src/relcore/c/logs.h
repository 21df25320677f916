/* Loggers' tables of millions of rows: reading their text, and standing a few rows in for many. */
#ifndef RELCORE_LOGS_H
#define RELCORE_LOGS_H

#include <stddef.h>
#include <stdint.h>

#define RELCORE_LONGEST_CELL 256
#define RELCORE_MOST_NODES 16

/* Split the first `size` characters of `text` into exactly n_rows lines of n_columns cells. The character after them
 * must be a line's end, or 0. Cell j of line i goes to out[j][i]: as a number if is_number[j], and otherwise
 * as its offset times RELCORE_LONGEST_CELL plus its length. A text that repeats the one above it takes that one's
 * offset. Returns 0 if a line has another form, a quote, or anything but a plain number where one belongs. */
int relcore_split_lines(const char *text, size_t size, char separator, char decimal_mark, int n_columns,
                        const unsigned char *is_number, size_t n_rows, double *const *out);

/* Each of n rows holds its level until the next one's time, so `times` has n + 1 entries. Write n_nodes rows over the
 * same time, in which any polynomial of the level up to the degree 2 n_nodes - 1 has the same integral: the Gauss rule
 * of the time that is spent at each level. The levels lie between low and high. `work` holds 3 n doubles. */
void relcore_condense(size_t n, const double *times, const double *levels, double low, double high, int n_nodes,
                      double *work, double *new_times, double *new_levels);

#endif
