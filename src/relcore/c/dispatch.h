/* Compile a hot loop for several kinds of CPU, and choose among them at run time.
 *
 *     static inline void twice_body(size_t n, double *x) { ... }
 *     RELCORE_DISPATCH(relcore_twice, twice_body, (size_t n, double *x), (n, x))
 *
 * defines the external function relcore_twice. On x86-64, setup.py compiles each file that has such a line in a second
 * pass, with the flags for AVX2 and FMA, and that pass defines relcore_twice_avx2. RELCORE_DISPATCH_WIDE adds a third
 * pass for AVX-512, which pays only in loops that stream over many points.
 *
 * So the file's other external definitions must stand between `#if RELCORE_PORTABLE_PASS` and `#endif`. If one does
 * not, the linker finds it twice. A build that defines neither RELCORE_PASS nor RELCORE_WIDER_PASSES has one path. */
#ifndef RELCORE_DISPATCH_H
#define RELCORE_DISPATCH_H

#include <stdint.h>

enum { SIMD_PORTABLE, SIMD_AVX2, SIMD_AVX512, SIMD_PATHS };

/* As RELCORE_SIMD spells them. */
extern const char *const relcore_simd_names[SIMD_PATHS];

/* The widest that the CPU has, unless RELCORE_SIMD was "portable" or "avx2" when the program started. */
int relcore_simd(void);

#ifndef RELCORE_PASS
#define RELCORE_PASS 0 /* 1 for AVX2, and 2 for AVX-512 */
#endif
#define RELCORE_PORTABLE_PASS (RELCORE_PASS == 0)

/* A universal build for macOS compiles every pass for AArch64 too, and calls only the first. */
#if defined(RELCORE_WIDER_PASSES) && (defined(__x86_64__) || defined(_M_X64))
#define RELCORE_CHOOSES_PATH 1
#else
#define RELCORE_CHOOSES_PATH 0
#endif

/* Whether this pass may use intrinsics, with arithmetic operators on their vectors. MSVC has no such operators. */
#if defined(__GNUC__) && defined(__AVX2__) && defined(__FMA__)
#define RELCORE_AVX2_INTRINSICS 1
#else
#define RELCORE_AVX2_INTRINSICS 0
#endif
#if RELCORE_AVX2_INTRINSICS && defined(__AVX512F__) && defined(__AVX512DQ__) && defined(__AVX512VL__)
#define RELCORE_AVX512_INTRINSICS 1
#else
#define RELCORE_AVX512_INTRINSICS 0
#endif

#ifdef __GNUC__
/* Start to fetch array[i], which may be past the end. */
#define RELCORE_PREFETCH(array, i) __builtin_prefetch((const void *)((uintptr_t)(array) + (i) * sizeof *(array)))
#define RELCORE_FLATTEN __attribute__((flatten))
#else
#define RELCORE_PREFETCH(array, i) ((void)0)
#define RELCORE_FLATTEN
#endif

#define RELCORE_PATH(name, body, parameters, arguments) \
    RELCORE_FLATTEN void name parameters { body arguments; }

#if RELCORE_PASS == 2
#define RELCORE_DISPATCH(name, body, parameters, arguments)
#define RELCORE_DISPATCH_WIDE(name, body, parameters, arguments) \
    RELCORE_PATH(name##_avx512, body, parameters, arguments)
#elif RELCORE_PASS == 1
#define RELCORE_DISPATCH(name, body, parameters, arguments) RELCORE_PATH(name##_avx2, body, parameters, arguments)
#define RELCORE_DISPATCH_WIDE RELCORE_DISPATCH
#elif RELCORE_CHOOSES_PATH
/* Few CPUs take the portable path here, so it is not flattened, which would slow the build. */
#define RELCORE_DISPATCH(name, body, parameters, arguments)    \
    static void name##_portable parameters { body arguments; } \
    void name##_avx2 parameters;                               \
    void name parameters { (relcore_simd() >= SIMD_AVX2 ? name##_avx2 : name##_portable) arguments; }
#define RELCORE_DISPATCH_WIDE(name, body, parameters, arguments)                                             \
    static void name##_portable parameters { body arguments; }                                               \
    void name##_avx2 parameters, name##_avx512 parameters;                                                   \
    void name parameters {                                                                                   \
        int path = relcore_simd();                                                                           \
        (path == SIMD_AVX512 ? name##_avx512 : path == SIMD_AVX2 ? name##_avx2 : name##_portable) arguments; \
    }
#else
#define RELCORE_DISPATCH RELCORE_PATH
#define RELCORE_DISPATCH_WIDE RELCORE_PATH
#endif

#endif
