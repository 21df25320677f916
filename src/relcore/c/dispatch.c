#include "dispatch.h"

#include <stdlib.h>
#include <string.h>

const char *const relcore_simd_names[SIMD_PATHS] = {
    [SIMD_PORTABLE] = "portable", [SIMD_AVX2] = "avx2", [SIMD_AVX512] = "avx512"};

static int simd = SIMD_PORTABLE; /* written once, before any thread can call a kernel */

int relcore_simd(void) { return simd; }

#if RELCORE_CHOOSES_PATH
enum { EAX, EBX, ECX, EDX };

#ifdef _MSC_VER
#include <intrin.h>
static void ask_cpu(unsigned leaf, unsigned answer[4]) { __cpuidex((int *)answer, (int)leaf, 0); }
static unsigned saved_registers(void) { return (unsigned)_xgetbv(0); }
#else
#include <cpuid.h>
static void ask_cpu(unsigned leaf, unsigned answer[4]) {
    __cpuid_count(leaf, 0, answer[EAX], answer[EBX], answer[ECX], answer[EDX]);
}
static unsigned saved_registers(void) {
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

static int has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

/* A path needs all that MSVC's /arch may use, which is more than the flags of GCC and Clang allow, and a system that
 * saves the wide registers when it switches threads. */
static int widest_path(void) {
    const unsigned FMA = 1u << 12, OSXSAVE = 1u << 27, AVX = 1u << 28;                       /* leaf 1, ECX */
    const unsigned BMI1 = 1u << 3, AVX2 = 1u << 5, BMI2 = 1u << 8;                           /* leaf 7, EBX */
    const unsigned F = 1u << 16, DQ = 1u << 17, CD = 1u << 28, BW = 1u << 30, VL = 1u << 31; /* likewise, of AVX-512 */
    const unsigned YMM_REGISTERS = 0x06, ZMM_REGISTERS = 0xE0;
    unsigned leaves[4], basic[4], extended[4];
    ask_cpu(0, leaves);
    if (leaves[EAX] < 7) return SIMD_PORTABLE;
    ask_cpu(1, basic);
    ask_cpu(7, extended);
    if (!has_all(basic[ECX], FMA | OSXSAVE | AVX) || !has_all(extended[EBX], BMI1 | AVX2 | BMI2)) return SIMD_PORTABLE;
    unsigned saved = saved_registers(); /* an illegal instruction without OSXSAVE */
    if (!has_all(saved, YMM_REGISTERS)) return SIMD_PORTABLE;
    return has_all(extended[EBX], F | DQ | CD | BW | VL) && has_all(saved, ZMM_REGISTERS) ? SIMD_AVX512 : SIMD_AVX2;
}

/* Have choose_path called when the program or the module loads. */
#ifdef _MSC_VER
static void choose_path(void);
#pragma section(".CRT$XCU", read)
#pragma comment(linker, "/include:relcore_on_load")
__declspec(allocate(".CRT$XCU")) void (*const relcore_on_load)(void) = choose_path;
#else
__attribute__((constructor)) static void choose_path(void);
#endif

static void choose_path(void) {
    const char *most = getenv("RELCORE_SIMD");
    simd = widest_path();
    for (int path = SIMD_PORTABLE; most && path < simd; path++)
        if (!strcmp(most, relcore_simd_names[path])) simd = path;
}
#endif
