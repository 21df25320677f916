/* Several arrays in one allocation. One function describes them, and is run twice: to measure, and then to place.
 *
 *     static void lay_out(state *s, size_t n, relcore_arena *arena) {
 *         RELCORE_TAKE(arena, s->matrix, n * n);
 *         RELCORE_TAKE(arena, s->pivots, n);
 *     }
 *
 *     relcore_arena arena = {0};
 *     lay_out(&s, n, &arena);
 *     if (!relcore_arena_allocate(&arena)) return -1;
 *     lay_out(&s, n, &arena);
 *     ...
 *     free(arena.memory);
 *
 * So the size cannot disagree with the layout. An array of doubles may itself be laid out as an arena, by whoever is
 * handed it: see relcore_arena_in.
 *
 * Under AddressSanitizer a poisoned gap follows each array, so that an overrun is reported as it would be between two
 * allocations. Only `free` lifts the poison. So an arena must not lie on the stack or in a NumPy array, whose memory
 * NumPy may reuse without freeing it. */
#ifndef RELCORE_ARENA_H
#define RELCORE_ARENA_H

#include <stdint.h>
#include <stdlib.h>

#if defined(__SANITIZE_ADDRESS__)
#define RELCORE_SANITIZED
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define RELCORE_SANITIZED
#endif
#endif

#ifdef RELCORE_SANITIZED
#include <sanitizer/asan_interface.h>
enum { RELCORE_ARENA_GAP = 16 }; /* in doubles */
#else
enum { RELCORE_ARENA_GAP = 0 };
#endif

enum { RELCORE_CACHE_LINE = 64 }; /* in bytes */

typedef struct {
    double *memory; /* NULL while measuring */
    size_t size;    /* the doubles taken so far */
} relcore_arena;

/* An arena in memory that holds as many doubles as the same layout measured. */
static inline relcore_arena relcore_arena_in(double *memory) { return (relcore_arena){memory, 0}; }

/* Allocate what was measured, and start again from the beginning. Returns 0 if memory ran out. */
static inline int relcore_arena_allocate(relcore_arena *arena) {
    *arena = relcore_arena_in(malloc((arena->size + 1) * sizeof(double))); /* malloc(0) may give NULL */
    return arena->memory != NULL;
}

/* The same, with every byte 0. */
static inline int relcore_arena_allocate_zeros(relcore_arena *arena) {
    *arena = relcore_arena_in(calloc(arena->size + 1, sizeof(double)));
    return arena->memory != NULL;
}

/* The next n items, aligned as doubles are; or NULL while measuring. */
static inline void *relcore_arena_take(relcore_arena *arena, size_t n, size_t item_size) {
    size_t bytes = n * item_size, doubles = (bytes + sizeof(double) - 1) / sizeof(double) + RELCORE_ARENA_GAP;
    double *part = arena->memory ? arena->memory + arena->size : NULL;
    arena->size += doubles;
#ifdef RELCORE_SANITIZED
    if (part) {
        ASAN_POISON_MEMORY_REGION(part, doubles * sizeof(double));
        ASAN_UNPOISON_MEMORY_REGION(part, bytes); /* another layout of the same memory may have had a gap here */
    }
#endif
    return part;
}

/* Point `pointer` at the next n items of its type. */
#define RELCORE_TAKE(arena, pointer, n) ((pointer) = relcore_arena_take(arena, n, sizeof *(pointer)))

/* The doubles from `address` to the start of a cache line. */
static inline size_t relcore_to_cache_line(const double *address) {
    return (RELCORE_CACHE_LINE - (uintptr_t)address % RELCORE_CACHE_LINE) % RELCORE_CACHE_LINE / sizeof(double);
}

/* Start the next array at a cache line. Measuring allows for the longest way there. */
static inline void relcore_arena_align(relcore_arena *arena) {
    if (arena->memory) arena->size += relcore_to_cache_line(arena->memory + arena->size);
    else arena->size += RELCORE_CACHE_LINE / sizeof(double);
}

#endif
