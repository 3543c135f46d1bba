/* Primitives for AVX2 with FMA. */
#include "loops.h"

#if defined(RIAFT_X86)
#include <immintrin.h>

#include "lane_table.h"

#define FORM riaft_avx2
#define FORM_NAME "avx2"
#define FUNCTION static USING("avx2,fma,popcnt")
#define INLINE FUNCTION ALWAYS_INLINE
#define LANES 8
#define REGISTERS 16
#define KEY_BITS 3

typedef __m256 vf;
typedef __m256i Keys;

#define vf_load _mm256_loadu_ps
#define vf_store _mm256_storeu_ps
#define vf_set _mm256_set1_ps
#define vf_add _mm256_add_ps
#define vf_sub _mm256_sub_ps
#define vf_mul _mm256_mul_ps
#define vf_div _mm256_div_ps
#define vf_sqrt _mm256_sqrt_ps
#define vf_min _mm256_min_ps
#define vf_max _mm256_max_ps
#define vf_fma _mm256_fmadd_ps
#define count_bits COUNT_BITS

INLINE float vf_total(vf a)
{
    __m128 half = _mm_add_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps(a, 1));
    half = _mm_add_ps(half, _mm_movehl_ps(half, half));
    return _mm_cvtss_f32(_mm_add_ss(half, _mm_movehdup_ps(half)));
}

INLINE vf vf_if_negative(vf x, vf a, vf b)
{
    return _mm256_blendv_ps(b, a, _mm256_cmp_ps(x, vf_set(0), _CMP_LT_OQ));
}

INLINE vf vf_shift_to_exponent(vf a)
{
    return _mm256_castsi256_ps(_mm256_slli_epi32(_mm256_castps_si256(a), 23));
}

INLINE vf vf_bits_as_number(vf a) { return _mm256_cvtepi32_ps(_mm256_castps_si256(a)); }

INLINE vf vf_add_where(vf a, vf b, const uint64_t *mask, size_t i)
{
    return vf_fma(b, vf_load(LANES_OF(mask, i)), a);
}

INLINE vf vf_add_product_where(vf a, vf b, vf c, const uint64_t *mask, size_t i)
{
    return vf_add_where(a, vf_mul(b, c), mask, i);
}

INLINE Keys no_keys(void) { return _mm256_setzero_si256(); }

INLINE Keys with_key_bit(Keys keys, int bit, const uint64_t *mask, size_t i)
{
    int32_t rows;
    memcpy(&rows, (const uint8_t *)mask + i, sizeof rows);
    const __m256i shifted = _mm256_srlv_epi32(_mm256_set1_epi32(rows), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    const __m256i own = _mm256_and_si256(shifted, _mm256_set1_epi8(1));
    return bit ? _mm256_or_si256(keys, _mm256_slli_epi32(own, bit)) : own;
}

INLINE Keys keys_by_lane(Keys keys) { return keys; }

/* With two bits both halves of the table are the same, and a shuffle within halves is faster. */
INLINE vf vf_look_up(vf table, Keys keys, int n_bits, int k)
{
    const __m256i index = k ? _mm256_srli_epi32(keys, 8 * k) : keys;
    return n_bits > 2 ? _mm256_permutevar8x32_ps(table, index) : _mm256_permutevar_ps(table, index);
}

INLINE uint64_t bits_in_range(const uint8_t *bins, uint8_t first, uint8_t width)
{
    uint64_t bits = 0;
    for (int half = 0; half < 2; half++) {
        const __m256i bin = _mm256_loadu_si256((const __m256i *)bins + half);
        const __m256i shifted = _mm256_sub_epi8(bin, _mm256_set1_epi8((char)first));
        const __m256i capped = _mm256_min_epu8(shifted, _mm256_set1_epi8((char)width));
        bits |= (uint64_t)(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(shifted, capped)) << 32 * half;
    }
    return bits;
}

INLINE uint64_t bits_in_set(const uint8_t *bins, const uint8_t *set)
{
    const __m256i low = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)set));
    const __m256i high = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)(set + 16)));
    const __m256i powers = _mm256_set1_epi64x((long long)0x8040201008040201ULL);
    const __m256i nibble = _mm256_set1_epi8(15);
    uint64_t bits = 0;
    for (int half = 0; half < 2; half++) {
        const __m256i bin = _mm256_loadu_si256((const __m256i *)bins + half);
        const __m256i index = _mm256_and_si256(_mm256_srli_epi16(bin, 3), nibble);
        const __m256i byte =
            _mm256_blendv_epi8(_mm256_shuffle_epi8(low, index), _mm256_shuffle_epi8(high, index), bin);
        const __m256i bit = _mm256_shuffle_epi8(powers, _mm256_and_si256(bin, nibble));
        const __m256i found = _mm256_cmpeq_epi8(_mm256_and_si256(byte, bit), bit);
        bits |= (uint64_t)(uint32_t)_mm256_movemask_epi8(found) << 32 * half;
    }
    return bits;
}

#include "form.h"
#endif
