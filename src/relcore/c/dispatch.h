/* Compile a hot loop for several kinds of CPU, and choose among them at run time.
 *
 *     static inline void twice_body(size_t n, double *x) { ... }
 *     RELCORE_DISPATCH(relcore_twice, twice_body, (size_t n, double *x), (n, x))
 *
 * defines the external function relcore_twice, portable and for AVX2 with FMA. Everything that the body calls inline is
 * compiled both ways. RELCORE_DISPATCH_WIDE adds AVX-512, which pays only in loops that stream over many points. */
#ifndef RELCORE_DISPATCH_H
#define RELCORE_DISPATCH_H

#include <stdint.h>

enum { SIMD_PORTABLE, SIMD_AVX2, SIMD_AVX512, SIMD_PATHS };

/* As RELCORE_SIMD spells them. */
extern const char *const relcore_simd_names[SIMD_PATHS];

/* The widest that the CPU has, unless RELCORE_SIMD was "portable" or "avx2" when the program started. */
int relcore_simd(void);

#if defined(__GNUC__) && defined(__x86_64__)
#define RELCORE_HAS_X86_PATHS 1
/* Start to fetch array[i], which may be past the end. */
#define RELCORE_PREFETCH(array, i) __builtin_prefetch((const void *)((uintptr_t)(array) + (i) * sizeof *(array)))
#define RELCORE_AVX2 __attribute__((target("avx2,fma"), flatten))
#define RELCORE_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,fma"), flatten))
#define RELCORE_DISPATCH(name, body, parameters, arguments)                             \
    RELCORE_AVX2 static void name##_avx2 parameters { body arguments; }                 \
    __attribute__((flatten)) static void name##_portable parameters { body arguments; } \
    void name parameters {                                                              \
        if (relcore_simd() >= SIMD_AVX2) name##_avx2 arguments;                         \
        else name##_portable arguments;                                                 \
    }
#define RELCORE_DISPATCH_WIDE(name, body, parameters, arguments)            \
    RELCORE_DISPATCH(name##_narrow, body, parameters, arguments)            \
    RELCORE_AVX512 static void name##_avx512 parameters { body arguments; } \
    void name parameters {                                                  \
        if (relcore_simd() == SIMD_AVX512) name##_avx512 arguments;         \
        else name##_narrow arguments;                                       \
    }
#else
#define RELCORE_HAS_X86_PATHS 0
#define RELCORE_PREFETCH(array, i) ((void)0)
#define RELCORE_DISPATCH(name, body, parameters, arguments) \
    void name parameters { body arguments; }
#define RELCORE_DISPATCH_WIDE RELCORE_DISPATCH
#endif

#endif
