/* One vector type, as wide as the compiler flags allow, with the few operations that C's
 * operators lack. Every operation gives the same bits per lane at every width. */
#ifndef FSP_SIMD_H
#define FSP_SIMD_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(FSP_PLAIN_DOUBLE) || !defined(__GNUC__)
#define FSP_WIDTH 1
#elif defined(__AVX512F__)
#define FSP_WIDTH 8
#define FSP_X86(op) _mm512_##op##_pd
#elif defined(__AVX2__)
#define FSP_WIDTH 4
#define FSP_X86(op) _mm256_##op##_pd
#elif defined(__SSE2__)
#define FSP_WIDTH 2
#define FSP_X86(op) _mm_##op##_pd
#else
#define FSP_WIDTH 2
#endif

#ifdef FSP_X86
#include <immintrin.h>
#endif

#if FSP_WIDTH == 1
typedef double fsp_vec;
typedef uint64_t fsp_bits;
#define FSP_MASK(condition) ((fsp_bits)0 - (fsp_bits)(condition))
#else
typedef double fsp_vec __attribute__((vector_size(8 * FSP_WIDTH)));
typedef uint64_t fsp_bits __attribute__((vector_size(8 * FSP_WIDTH)));
#define FSP_MASK(condition) ((fsp_bits)(condition))
#endif

static inline fsp_vec fsp_load(const double *p) { fsp_vec v; memcpy(&v, p, sizeof v); return v; }
static inline void fsp_store(double *p, fsp_vec v) { memcpy(p, &v, sizeof v); }
static inline fsp_bits fsp_load_bits(const uint64_t *p) { fsp_bits b; memcpy(&b, p, sizeof b); return b; }
static inline fsp_bits fsp_as_bits(fsp_vec v) { fsp_bits b; memcpy(&b, &v, sizeof b); return b; }
static inline fsp_vec fsp_as_vec(fsp_bits b) { fsp_vec v; memcpy(&v, &b, sizeof v); return v; }

static inline fsp_bits fsp_load_bytes(const uint8_t *p) {
#if FSP_WIDTH == 8
    return (fsp_bits)_mm512_cvtepu8_epi64(_mm_loadl_epi64((const __m128i *)p));
#else
    uint64_t lanes[FSP_WIDTH];
    for (int i = 0; i < FSP_WIDTH; i++) lanes[i] = p[i];
    return fsp_load_bits(lanes);
#endif
}

/* Subtracting zero keeps the sign of -0.0; adding it would not. */
static inline fsp_vec fsp_splat(double x) { fsp_vec zero = {0}; return x - zero; }
static inline fsp_bits fsp_splat_bits(uint64_t x) { fsp_bits zero = {0}; return x | zero; }

static inline fsp_bits fsp_less(fsp_vec a, fsp_vec b) { return FSP_MASK(a < b); }

static inline fsp_vec fsp_select(fsp_bits mask, fsp_vec yes, fsp_vec no) {
    return fsp_as_vec((mask & fsp_as_bits(yes)) | (~mask & fsp_as_bits(no)));
}

/* min and max give b when a is NaN, as the x86 instructions do. */
#ifdef FSP_X86
static inline fsp_vec fsp_min(fsp_vec a, fsp_vec b) { return FSP_X86(min)(a, b); }
static inline fsp_vec fsp_max(fsp_vec a, fsp_vec b) { return FSP_X86(max)(a, b); }
static inline fsp_vec fsp_sqrt(fsp_vec a) { return FSP_X86(sqrt)(a); }
#else
static inline fsp_vec fsp_min(fsp_vec a, fsp_vec b) { return fsp_select(fsp_less(a, b), a, b); }
static inline fsp_vec fsp_max(fsp_vec a, fsp_vec b) { return fsp_select(fsp_less(b, a), a, b); }
static inline fsp_vec fsp_sqrt(fsp_vec a) {
    double lanes[FSP_WIDTH];
    fsp_store(lanes, a);
    for (int i = 0; i < FSP_WIDTH; i++) lanes[i] = sqrt(lanes[i]);
    return fsp_load(lanes);
}
#endif

static inline fsp_vec fsp_abs(fsp_vec a) {
    return fsp_as_vec(fsp_as_bits(a) & fsp_splat_bits(UINT64_MAX >> 1));
}

/* Whether a < b in every lane. */
static inline int fsp_all_less(fsp_vec a, fsp_vec b) {
#if FSP_WIDTH == 8
    return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ) == 0xFF;
#elif defined(FSP_X86)
    return FSP_X86(movemask)(fsp_as_vec(fsp_less(a, b))) == (1 << FSP_WIDTH) - 1;
#else
    uint64_t lanes[FSP_WIDTH], all = 1;
    fsp_bits mask = fsp_less(a, b);
    memcpy(lanes, &mask, sizeof mask);
    for (int i = 0; i < FSP_WIDTH; i++) all &= lanes[i];
    return (int)all;
#endif
}

/* The distance to the nearest integer, exactly, with either sign; zero for an infinity. */
static inline fsp_vec fsp_integer_gap(fsp_vec a) {
#if FSP_WIDTH == 8 && defined(__AVX512DQ__)
    return _mm512_reduce_pd(a, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
#else
    fsp_vec all_integers = fsp_splat(4503599627370496.0);
    a = fsp_min(all_integers, fsp_abs(a));
    return a - ((a + all_integers) - all_integers);
#endif
}

/* Has `a` computed here and no later. Without it, compilers undo the interleaving of independent
 * chains of arithmetic, and the CPU waits on one chain at a time. */
static inline fsp_vec fsp_in_order(fsp_vec a) {
#ifdef FSP_X86
    __asm__ volatile("" : "+v"(a));
#endif
    return a;
}

/* Loops over a few vectors stay in registers only once inlined with their constant count. */
#if defined(__GNUC__) && defined(CYTHON_INLINE)
#undef CYTHON_INLINE
#define CYTHON_INLINE __inline__ __attribute__((always_inline, unused))
#endif

#endif
