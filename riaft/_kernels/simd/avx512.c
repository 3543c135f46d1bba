/* Primitives for AVX-512 (F and BW). */
#include "loops.h"

#if defined(RIAFT_X86)
#include <immintrin.h>

#define FORM riaft_avx512
#define FORM_NAME "avx512"
#define FUNCTION static USING("avx512f,avx512bw,popcnt")
#define INLINE FUNCTION ALWAYS_INLINE
#define LANES 16
#define REGISTERS 32
#define KEY_BITS 4

typedef __m512 vf;
typedef __m512i Keys;
typedef uint16_t MAY_ALIAS LaneMask;

#define vf_load _mm512_loadu_ps
#define vf_store _mm512_storeu_ps
#define vf_set _mm512_set1_ps
#define vf_add _mm512_add_ps
#define vf_sub _mm512_sub_ps
#define vf_mul _mm512_mul_ps
#define vf_div _mm512_div_ps
#define vf_sqrt _mm512_sqrt_ps
#define vf_min _mm512_min_ps
#define vf_max _mm512_max_ps
#define vf_fma _mm512_fmadd_ps
#define vf_total _mm512_reduce_add_ps
#define count_bits COUNT_BITS

INLINE vf vf_if_negative(vf x, vf a, vf b)
{
    return _mm512_mask_blend_ps(_mm512_cmp_ps_mask(x, vf_set(0), _CMP_LT_OQ), b, a);
}

INLINE vf vf_shift_to_exponent(vf a)
{
    return _mm512_castsi512_ps(_mm512_slli_epi32(_mm512_castps_si512(a), 23));
}

INLINE vf vf_bits_as_number(vf a) { return _mm512_cvtepi32_ps(_mm512_castps_si512(a)); }

INLINE __mmask16 lanes_of(const uint64_t *mask, size_t i)
{
#if defined(__GNUC__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
    /* GCC would go through a general register, which slows a pass by a tenth. */
    __mmask16 lanes;
    __asm__("kmovw %1, %0" : "=k"(lanes) : "m"(((const LaneMask *)mask)[i]));
    return lanes;
#else
    return ((const LaneMask *)mask)[i];
#endif
}

INLINE vf vf_add_where(vf a, vf b, const uint64_t *mask, size_t i)
{
    return _mm512_mask_add_ps(a, lanes_of(mask, i), a, b);
}

INLINE vf vf_add_product_where(vf a, vf b, vf c, const uint64_t *mask, size_t i)
{
    return _mm512_mask3_fmadd_ps(b, c, a, lanes_of(mask, i));
}

INLINE Keys no_keys(void) { return _mm512_setzero_si512(); }

INLINE Keys with_key_bit(Keys keys, int bit, const uint64_t *mask, size_t i)
{
    return _mm512_mask_add_epi8(keys, mask[i / 4], keys, _mm512_set1_epi8((char)(1 << bit)));
}

/* The keys lie in the rows' order, so this takes two transpositions of four by four. */
INLINE Keys keys_by_lane(Keys keys)
{
    const __m512i words = _mm512_setr_epi32(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
    const __m128i bytes = _mm_setr_epi8(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
    return _mm512_shuffle_epi8(_mm512_permutexvar_epi32(words, keys), _mm512_broadcast_i32x4(bytes));
}

INLINE vf vf_look_up(vf table, Keys keys, int n_bits, int k)
{
    (void)n_bits;
    return _mm512_permutexvar_ps(k ? _mm512_srli_epi32(keys, 8 * k) : keys, table);
}

INLINE uint64_t bits_in_range(const uint8_t *bins, uint8_t first, uint8_t width)
{
    const __m512i shifted = _mm512_sub_epi8(_mm512_loadu_si512(bins), _mm512_set1_epi8((char)first));
    return _mm512_cmple_epu8_mask(shifted, _mm512_set1_epi8((char)width));
}

INLINE uint64_t bits_in_set(const uint8_t *bins, const uint8_t *set)
{
    const __m512i low = _mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *)set));
    const __m512i high = _mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *)(set + 16)));
    const __m512i powers = _mm512_set1_epi64((long long)0x8040201008040201ULL);
    const __m512i bin = _mm512_loadu_si512(bins), nibble = _mm512_set1_epi8(15);
    const __m512i index = _mm512_and_si512(_mm512_srli_epi16(bin, 3), nibble);
    const __m512i byte = _mm512_mask_shuffle_epi8(_mm512_shuffle_epi8(low, index),
                                                  _mm512_movepi8_mask(bin), high, index);
    return _mm512_test_epi8_mask(byte, _mm512_shuffle_epi8(powers, _mm512_and_si512(bin, nibble)));
}

#include "form.h"
#endif
