#include "dispatch.h"

#include <stdlib.h>
#include <string.h>

const char *const relcore_simd_names[SIMD_PATHS] = {
    [SIMD_PORTABLE] = "portable", [SIMD_AVX2] = "avx2", [SIMD_AVX512] = "avx512"};

static int simd = SIMD_PORTABLE; /* written once, before any thread can exist */

#if RELCORE_HAS_X86_PATHS
__attribute__((constructor)) static void choose_path(void) {
    const char *most = getenv("RELCORE_SIMD");
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return;
    if (most && !strcmp(most, relcore_simd_names[SIMD_PORTABLE])) return;
    simd = SIMD_AVX2;
    if (most && !strcmp(most, relcore_simd_names[SIMD_AVX2])) return;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        simd = SIMD_AVX512;
}
#endif

int relcore_simd(void) { return simd; }
