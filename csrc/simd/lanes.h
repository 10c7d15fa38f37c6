/* `vec`: one double for each of LANES independent runs, as wide as the build's registers.

   With GCC and Clang, + - * / act on all lanes. Other compilers get one lane, a plain double.
   A `mask` has all bits set in the lanes where a comparison holds. */
#ifndef DENGUEKIT_LANES_H
#define DENGUEKIT_LANES_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__GNUC__)

#if defined(__AVX512F__)
#define LANES 8
#define X86(name) _mm512_##name
#elif defined(__AVX2__)
#define LANES 4
#define X86(name) _mm256_##name
#elif defined(__SSE2__)
#define LANES 2
#define X86(name) _mm_##name
#else
#define LANES 2
#endif

#ifdef X86
#include <immintrin.h>
#endif

/* Python objects hold these, and are not aligned for them. Arrays are aligned when they are allocated. */
typedef double vec __attribute__((vector_size(8 * LANES), aligned(8)));
typedef uint64_t mask __attribute__((vector_size(8 * LANES), aligned(8)));

#define INLINE static inline __attribute__((always_inline))
#define LANE(x, i) ((x)[i])
#define HOLDS(comparison) ((mask)(comparison))
INLINE mask bits(vec x) { return (mask)x; }
INLINE vec from_bits(mask m) { return (vec)m; }
INLINE vec splat(double x) { return x - (vec){0}; }

#else

#define LANES 1
typedef double vec;
typedef uint64_t mask;

#define INLINE static __inline
#define LANE(x, i) (x)
#define HOLDS(comparison) (0 - (mask)(comparison))
INLINE mask bits(vec x) { mask m; memcpy(&m, &x, 8); return m; }
INLINE vec from_bits(mask m) { vec x; memcpy(&x, &m, 8); return x; }
INLINE vec splat(double x) { return x; }

#endif

#define EACH_LANE for (int i = 0; i < LANES; i++)

#define lane(x, i) LANE(x, i)
INLINE void set_lane(vec *x, int i, double value) { LANE(*x, i) = value; }
INLINE int lane_holds(mask m, int i) { return LANE(m, i) != 0; }

/* Consecutive numbers of one run, in place of one number of each run. */
INLINE vec load_row(const double *row) { vec x; memcpy(&x, row, sizeof x); return x; }
INLINE void store_row(double *row, vec x) { memcpy(row, &x, sizeof x); }

/* The lanes' whole parts. */
INLINE void store_whole(int *out, vec x) {
#ifdef X86
    __auto_type whole = X86(cvttpd_epi32)(x);
    memcpy(out, &whole, LANES * sizeof(int));
#else
    EACH_LANE out[i] = (int)LANE(x, i);
#endif
}

/* Lane j of out[k] is rows[j][k], for k below `count`. */
INLINE void gather(vec *out, const double **rows, int count) {
    int k = 0;
#if LANES == 8
    for (; k + 1 < count; k += 2) {
        __m512d pairs[2];
        for (int i = 0; i < 2; i++) {
            __m256d low = _mm256_loadu2_m128d(rows[i + 2] + k, rows[i] + k);
            __m256d high = _mm256_loadu2_m128d(rows[i + 6] + k, rows[i + 4] + k);
            pairs[i] = _mm512_insertf64x4(_mm512_castpd256_pd512(low), high, 1);
        }
        out[k] = _mm512_unpacklo_pd(pairs[0], pairs[1]);
        out[k + 1] = _mm512_unpackhi_pd(pairs[0], pairs[1]);
    }
#elif LANES == 4
    for (; k + 1 < count; k += 2) {
        __m256d even = _mm256_loadu2_m128d(rows[2] + k, rows[0] + k), odd = _mm256_loadu2_m128d(rows[3] + k, rows[1] + k);
        out[k] = _mm256_unpacklo_pd(even, odd);
        out[k + 1] = _mm256_unpackhi_pd(even, odd);
    }
#endif
    for (; k < count; k++) {
        vec column = splat(0);
        EACH_LANE LANE(column, i) = rows[i][k];
        out[k] = column;
    }
}

/* Each is false where either side is NaN. */
INLINE mask below(vec a, vec b) { return HOLDS(a < b); }
INLINE mask at_most(vec a, vec b) { return HOLDS(a <= b); }
INLINE mask equal(vec a, vec b) { return HOLDS(a == b); }

/* Bit j of `lane_bits` is set if the mask holds in lane j. */
#if LANES == 8
INLINE unsigned lane_bits(mask m) { return _mm512_movepi64_mask((__m512i)m); }
INLINE vec where(mask m, vec a, vec b) { return _mm512_mask_blend_pd(_mm512_movepi64_mask((__m512i)m), b, a); }
#elif LANES == 4
INLINE unsigned lane_bits(mask m) { return _mm256_movemask_pd((__m256d)m); }
INLINE vec where(mask m, vec a, vec b) { return _mm256_blendv_pd(b, a, (__m256d)m); }
#else
INLINE unsigned lane_bits(mask m) { return (LANE(m, 0) & 1) | (LANE(m, LANES - 1) & (LANES & 2)); }
INLINE vec where(mask m, vec a, vec b) { return from_bits((m & bits(a)) | (~m & bits(b))); }
#endif

INLINE int any_lane(mask m) { return lane_bits(m) != 0; }

/* The first lane among some bits, of which one must be set. */
#if defined(__GNUC__)
INLINE int first_lane(unsigned lanes) { return __builtin_ctz(lanes); }
#else
INLINE int first_lane(unsigned lanes) { return ~lanes & 1; }
#endif

/* Where either argument is NaN, `larger` and `smaller` give the second. */
#ifdef X86
INLINE vec larger(vec a, vec b) { return X86(max_pd)(a, b); }
INLINE vec smaller(vec a, vec b) { return X86(min_pd)(a, b); }
INLINE vec vsqrt(vec x) { return X86(sqrt_pd)(x); }
#else
INLINE vec larger(vec a, vec b) { return where(below(b, a), a, b); }
INLINE vec smaller(vec a, vec b) { return where(below(a, b), a, b); }
INLINE vec vsqrt(vec x) { EACH_LANE LANE(x, i) = sqrt(LANE(x, i)); return x; }
#endif

INLINE vec vabs(vec x) { return from_bits(bits(x) & 0x7fffffffffffffffULL); }
INLINE mask is_finite(vec x) { return below(vabs(x), splat(INFINITY)); }

/* Compartments that decay to nothing would pass through denormal numbers, at a hundred cycles an operation.
   The solvers flush them to zero, and put the caller's mode back afterwards. */
#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>
INLINE unsigned flush_denormals(void) { unsigned mode = _mm_getcsr(); _mm_setcsr(mode | 0x8040); return mode; }
INLINE void restore_mode(unsigned mode) { _mm_setcsr(mode); }
#else
INLINE unsigned flush_denormals(void) { return 0; }
INLINE void restore_mode(unsigned mode) { (void)mode; }
#endif

#endif
