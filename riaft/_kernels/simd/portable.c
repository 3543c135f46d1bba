/* Primitives for any processor: the generic vectors of GCC and Clang, or else plain floats. */
#include <math.h>

#include "loops.h"

#include "lane_table.h"

#define FORM riaft_portable
#define FORM_NAME "portable"
#define FUNCTION static
#define REGISTERS 16

#if defined(__GNUC__) && !defined(RIAFT_PLAIN_C)
#define INLINE static inline __attribute__((always_inline))
#define LANES 4
typedef float vf __attribute__((vector_size(16)));
typedef int32_t vi __attribute__((vector_size(16)));

INLINE vf vf_set(float a) { return (vf){a, a, a, a}; }
INLINE float vf_total(vf a) { return (a[0] + a[1]) + (a[2] + a[3]); }
INLINE vf pick(vi condition, vf a, vf b) { return (vf)((condition & (vi)a) | (~condition & (vi)b)); }
#else
#define INLINE static inline
#define LANES 1
typedef float vf;
typedef int32_t vi;

INLINE vf vf_set(float a) { return a; }
INLINE float vf_total(vf a) { return a; }
INLINE vf pick(vi condition, vf a, vf b) { return condition ? a : b; }
#endif

INLINE vf vf_add(vf a, vf b) { return a + b; }
INLINE vf vf_sub(vf a, vf b) { return a - b; }
INLINE vf vf_mul(vf a, vf b) { return a * b; }
INLINE vf vf_div(vf a, vf b) { return a / b; }
INLINE vf vf_min(vf a, vf b) { return pick(a < b, a, b); }
INLINE vf vf_max(vf a, vf b) { return pick(a > b, a, b); }
INLINE vf vf_fma(vf a, vf b, vf c) { return a * b + c; }
INLINE vf vf_if_negative(vf x, vf a, vf b) { return pick(x < vf_set(0), a, b); }
INLINE void vf_store(float *to, vf a) { memcpy(to, &a, sizeof a); }

INLINE vf vf_load(const float *from)
{
    vf a;
    memcpy(&a, from, sizeof a);
    return a;
}

INLINE vf vf_shift_to_exponent(vf a)
{
    vi bits;
    memcpy(&bits, &a, sizeof a);
    bits = (bits & 255) << 23;
    memcpy(&a, &bits, sizeof a);
    return a;
}

INLINE vf vf_sqrt(vf a)
{
    float lanes[LANES];
    vf_store(lanes, a);
    for (int k = 0; k < LANES; k++)
        lanes[k] = sqrtf(lanes[k]);
    return vf_load(lanes);
}

INLINE vf vf_bits_as_number(vf a)
{
    int32_t bits[LANES];
    float lanes[LANES];
    memcpy(bits, &a, sizeof a);
    for (int k = 0; k < LANES; k++)
        lanes[k] = (float)bits[k];
    return vf_load(lanes);
}

INLINE vf vf_add_where(vf a, vf b, const uint64_t *mask, size_t i)
{
    return vf_fma(b, vf_load(LANES_OF(mask, i)), a);
}

INLINE vf vf_add_product_where(vf a, vf b, vf c, const uint64_t *mask, size_t i)
{
    return vf_add_where(a, vf_mul(b, c), mask, i);
}

INLINE int count_bits(uint64_t x)
{
    x -= (x >> 1) & 0x5555555555555555ULL;
    x = (x & 0x3333333333333333ULL) + ((x >> 2) & 0x3333333333333333ULL);
    return (int)((((x + (x >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56);
}

/* One multiplication moves eight bytes of 0 or 1 into the eight bits of the top byte. */
INLINE uint64_t gather_bits(const uint8_t found[64])
{
    uint64_t bits = 0, eight;
    for (int k = 0; k < 8; k++) {
        memcpy(&eight, found + 8 * k, 8);
        bits |= (eight * 0x0102040810204080ULL) >> 56 << 8 * k;
    }
    return bits;
}

INLINE uint64_t bits_in_range(const uint8_t *bins, uint8_t first, uint8_t width)
{
    uint8_t found[64];
    for (int k = 0; k < 64; k++)
        found[k] = (uint8_t)(bins[k] - first) <= width;
    return gather_bits(found);
}

INLINE uint64_t bits_in_set(const uint8_t *bins, const uint8_t *set)
{
    uint8_t found[64];
    for (int k = 0; k < 64; k++)
        found[k] = (set[bins[k] >> 3] >> (bins[k] & 7)) & 1;
    return gather_bits(found);
}

#include "form.h"
