#include "piecewise.h"

#include "dispatch.h"
#include "vecmath.h"

enum { BLOCK = 128, RUN = 32 };

/* mpmath.chebyfit(lambda r: (2**r - 1) / r, [-0.5, 0.5], 10), reversed */
static const double EXP2[10] = {0.6931471805599462,     0.24022650695910075,    0.05550410866465167,
                                0.009618129107618665,   0.0013333558200794592,  0.00015403530424776529,
                                1.5252672924850737e-05, 1.3215451633221434e-06, 1.0205905413765595e-07,
                                7.070977866508138e-09};

/* 2^r for |r| <= 1/2, of a number or a vector. r2 is r * r. */
#define EXP2_REDUCED(r, r2)                                                                   \
    ((1 + r2 * (EXP2[1] + r2 * (EXP2[3] + r2 * (EXP2[5] + r2 * (EXP2[7] + r2 * EXP2[9]))))) + \
     r * (EXP2[0] + r2 * (EXP2[2] + r2 * (EXP2[4] + r2 * (EXP2[6] + r2 * EXP2[8])))))

/* 2^x for x up to 1023, or 0 if x < floor, which is above -1022. */
static inline double power_of_two(double x, double floor) {
    double shifted = x + (VEC_ROUNDER + 1023), r = x - (shifted - (VEC_ROUNDER + 1023)), r2 = r * r;
    return x < floor ? 0 : EXP2_REDUCED(r, r2) * vec_double(vec_bits(shifted) << 52);
}

/* A block of points. */
typedef struct {
    size_t n;
    const double *argument;
    double *out[PIECE_LANES]; /* f11, f12, f22 and the probability, which may be NULL */
    _Alignas(64) double x[BLOCK], lane[PIECE_LANES][BLOCK];
    int32_t bin[BLOCK];
} Block;

#define POLYNOMIAL(c, t, t2)                                        \
    ((c(0) + t2 * (c(2) + t2 * (c(4) + t2 * (c(6) + t2 * c(8))))) + \
     t * (c(1) + t2 * (c(3) + t2 * (c(5) + t2 * (c(7) + t2 * c(9))))))

#if RELCORE_AVX2_INTRINSICS
#include <immintrin.h>

/* While the polynomials keep the core busy, fetch the next block's memory. */
static inline void fetch_ahead(const Block *block, size_t i) {
    RELCORE_PREFETCH(block->argument, i + BLOCK);
    for (int k = 0; k < 3; k++) RELCORE_PREFETCH(block->out[k], i + BLOCK);
}

static inline __m256d lanes_at(const relcore_piecewise *table, const Block *block, size_t i) {
    size_t piece = table->piece[block->bin[i]];
    __m256d t = _mm256_broadcast_sd(block->x + i) - _mm256_broadcast_sd(table->centre + piece), t2 = t * t;
#define TERM(power) _mm256_loadu_pd(table->terms + piece * PIECE_SIZE + power * PIECE_LANES)
    return POLYNOMIAL(TERM, t, t2);
#undef TERM
}

/* Four points at a time, returning where it stopped. Transposing by hand takes a quarter off the whole kernel. */
static inline size_t polynomials_avx2(relcore_piecewise table, Block *block, size_t i, size_t stop) {
    for (; i + 4 <= stop; i += 4) {
        __m256d a = lanes_at(&table, block, i), b = lanes_at(&table, block, i + 1);
        __m256d c = lanes_at(&table, block, i + 2), d = lanes_at(&table, block, i + 3);
        fetch_ahead(block, i);
        __m256d low_ac = _mm256_permute2f128_pd(a, c, 0x20), high_ac = _mm256_permute2f128_pd(a, c, 0x31);
        __m256d low_bd = _mm256_permute2f128_pd(b, d, 0x20), high_bd = _mm256_permute2f128_pd(b, d, 0x31);
        _mm256_store_pd(block->lane[0] + i, _mm256_unpacklo_pd(low_ac, low_bd));
        _mm256_store_pd(block->lane[1] + i, _mm256_unpackhi_pd(low_ac, low_bd));
        _mm256_store_pd(block->lane[2] + i, _mm256_unpacklo_pd(high_ac, high_bd));
        if (block->out[3]) _mm256_store_pd(block->lane[3] + i, _mm256_unpackhi_pd(high_ac, high_bd));
    }
    return i;
}
#endif

#if RELCORE_AVX512_INTRINSICS
/* One load holds two powers, so the halves of the result are the even and the odd part of the four polynomials. */
static inline __m512d halves_at(const relcore_piecewise *table, const Block *block, size_t i) {
    size_t piece = table->piece[block->bin[i]];
    const double *terms = table->terms + piece * PIECE_SIZE;
    __m512d t = _mm512_set1_pd(block->x[i]) - _mm512_set1_pd(table->centre[piece]), t2 = t * t;
    __m512d sum = _mm512_loadu_pd(terms + PIECE_SIZE - 8);
    for (int k = PIECE_SIZE - 16; k >= 0; k -= 8) sum = _mm512_fmadd_pd(sum, t2, _mm512_loadu_pd(terms + k));
    return _mm512_mask_mul_pd(sum, 0xF0, sum, t);
}

/* The four polynomials of point i, and then those of point i + 2. */
static inline __m512d two_points(const relcore_piecewise *table, const Block *block, size_t i) {
    __m512d a = halves_at(table, block, i), b = halves_at(table, block, i + 2);
    return _mm512_mask_blend_pd(0xF0, a, b) + _mm512_shuffle_f64x2(a, b, 0x4E);
}

static inline __mmask8 live_points(size_t left) { return left < 8 ? (1 << left) - 1 : 255; }

/* The whole of `evaluate` for one block. Masks leave no remainder, so a point's result does not depend on its place. */
__attribute__((noinline)) static void evaluate_avx512(relcore_piecewise table, Block *block) {
    size_t n = block->n;
    double *f11 = block->out[0], *f12 = block->out[1], *f22 = block->out[2], *probability = block->out[3];
    __m512d first = _mm512_set1_pd(table.first), last = _mm512_set1_pd(table.last), lanes[BLOCK / 8][PIECE_LANES];
    for (size_t i = 0; i < n; i += 8) {
        __m512d x = _mm512_maskz_loadu_pd(live_points(n - i), block->argument + i) * table.scale;
        x = _mm512_max_pd(first, _mm512_min_pd(last, x)); /* each gives its second operand if either is NaN */
        _mm512_store_pd(block->x + i, x);
        _mm256_storeu_si256((__m256i *)(block->bin + i), _mm512_cvttpd_epi32(_mm512_max_pd(x, first) - first));
    }
    for (size_t i = 0; i < n; i += 8) {
        __m512d a = two_points(&table, block, i), b = two_points(&table, block, i + 1), *lane = lanes[i / 8];
        fetch_ahead(block, i);
        __m512d c = two_points(&table, block, i + 4), d = two_points(&table, block, i + 5);
        __m512d even_ab = _mm512_unpacklo_pd(a, b), even_cd = _mm512_unpacklo_pd(c, d);
        __m512d odd_ab = _mm512_unpackhi_pd(a, b), odd_cd = _mm512_unpackhi_pd(c, d);
        lane[0] = _mm512_shuffle_f64x2(even_ab, even_cd, 0x88);
        lane[2] = _mm512_shuffle_f64x2(even_ab, even_cd, 0xDD);
        lane[1] = _mm512_shuffle_f64x2(odd_ab, odd_cd, 0x88);
        lane[3] = _mm512_shuffle_f64x2(odd_ab, odd_cd, 0xDD);
    }
    for (size_t i = 0; i < n; i += 8) {
        __m512d *lane = lanes[i / 8], whole = _mm512_roundscale_pd(lane[0], 0), r = lane[0] - whole, r2 = r * r;
        __mmask8 live = live_points(n - i),
                 above = _mm512_cmp_pd_mask(lane[0], _mm512_set1_pd(table.floor), _CMP_NLT_UQ);
        __m512d scale = _mm512_maskz_scalef_pd(above, EXP2_REDUCED(r, r2), whole);
        _mm512_mask_storeu_pd(f11 + i, live, scale);
        _mm512_mask_storeu_pd(f12 + i, live, scale * lane[1]);
        _mm512_mask_storeu_pd(f22 + i, live, scale * lane[2]);
        if (probability) _mm512_mask_storeu_pd(probability + i, live, scale * lane[3]);
    }
}
#endif

/* Points on any pieces: a vector holds the four polynomials of one point. */
static inline void by_point(const relcore_piecewise *table, Block *block, size_t i, size_t stop) {
#if RELCORE_AVX2_INTRINSICS
    i = polynomials_avx2(*table, block, i, stop);
#endif
    for (; i < stop; i++) {
        size_t piece = table->piece[block->bin[i]];
        double t = block->x[i] - table->centre[piece], t2 = t * t, value[PIECE_LANES];
#define TERM(power) table->terms[piece * PIECE_SIZE + power * PIECE_LANES + k]
#pragma omp simd
        for (int k = 0; k < PIECE_LANES; k++) value[k] = POLYNOMIAL(TERM, t, t2);
        for (int k = 0; k < PIECE_LANES; k++) block->lane[k][i] = value[k];
    }
}

/* RUN points on one piece: a vector holds one polynomial of several points, which is twice as fast. */
static inline void by_lane(const relcore_piecewise *table, Block *restrict block, size_t start) {
    size_t piece = table->piece[block->bin[start]];
    for (int k = 0; k < (block->out[3] ? 4 : 3); k++)
        for (size_t i = start; i < start + RUN; i++) {
            double t = block->x[i] - table->centre[piece], t2 = t * t;
            block->lane[k][i] = POLYNOMIAL(TERM, t, t2);
        }
#undef TERM
}

/* Whether RUN points lie on one piece, as neighbours in a grid mostly do. */
static inline int share_piece(const relcore_piecewise *table, const int32_t *bin) {
    int32_t low = bin[0], high = bin[0], piece = table->piece[bin[0]];
    if ((table->piece[bin[RUN / 2]] != piece) | (table->piece[bin[RUN - 1]] != piece)) return 0;
    for (int i = 0; i < RUN; i++) low = bin[i] < low ? bin[i] : low, high = bin[i] > high ? bin[i] : high;
    while (low <= high && table->piece[low] == piece) low++;
    return low > high;
}

static inline void polynomials(const relcore_piecewise *table, Block *block) {
    size_t i = 0;
    for (; i + RUN <= block->n; i += RUN)
        if (share_piece(table, block->bin + i)) by_lane(table, block, i);
        else by_point(table, block, i, i + RUN);
    by_point(table, block, i, block->n);
}

static inline void write_entries(const Block *block, double floor) {
    double *restrict f11 = block->out[0], *restrict f12 = block->out[1], *restrict f22 = block->out[2];
    double *restrict probability = block->out[3];
    size_t n = block->n;
#pragma omp simd
    for (size_t i = 0; i < n; i++) {
        double scale = power_of_two(block->lane[0][i], floor);
        f11[i] = scale;
        f12[i] = scale * block->lane[1][i];
        f22[i] = scale * block->lane[2][i];
    }
    if (probability)
        for (size_t i = 0; i < n; i++) probability[i] = f11[i] * block->lane[3][i];
}

static inline void locate(const relcore_piecewise *table, Block *restrict block) {
    const double *restrict argument = block->argument;
    const double scale = table->scale, first = table->first, last = table->last;
    for (size_t i = 0; i < block->n; i++) {
        double x = argument[i] * scale;
        x = x > last ? last : x;
        block->x[i] = x < first ? first : x;
        block->bin[i] = (int32_t)((x > first ? x : first) - first); /* NaN stays in x, and takes bin 0 */
    }
}

static inline void evaluate(const relcore_piecewise *table, size_t n, const double *argument, double *f11, double *f12,
                            double *f22, double *probability) {
    Block block;
    for (size_t start = 0; start < n; start += BLOCK) {
        block.n = n - start < BLOCK ? n - start : BLOCK;
        block.argument = argument + start;
        block.out[0] = f11 + start;
        block.out[1] = f12 + start;
        block.out[2] = f22 + start;
        block.out[3] = probability ? probability + start : NULL;
#if RELCORE_AVX512_INTRINSICS
        evaluate_avx512(*table, &block);
#else
        locate(table, &block);
        polynomials(table, &block);
        write_entries(&block, table->floor);
#endif
    }
}

RELCORE_DISPATCH_WIDE(relcore_piecewise_eval, evaluate,
                      (const relcore_piecewise *table, size_t n, const double *argument, double *f11, double *f12,
                       double *f22, double *probability),
                      (table, n, argument, f11, f12, f22, probability))
