/* Primitives for 64-bit ARM. A vector is two registers, so that it takes one byte of a mask. */
#include "loops.h"

#if defined(RIAFT_ARM)
#include <arm_neon.h>

#include "lane_table.h"

#define FORM riaft_neon
#define FORM_NAME "neon"
#define FUNCTION static
#define INLINE static inline __attribute__((always_inline))
#define LANES 8
#define REGISTERS 16

typedef struct {
    float32x4_t low, high;
} vf;

#define BINARY(name, op) \
    INLINE vf name(vf a, vf b) { return (vf){op(a.low, b.low), op(a.high, b.high)}; }
BINARY(vf_add, vaddq_f32)
BINARY(vf_sub, vsubq_f32)
BINARY(vf_mul, vmulq_f32)
BINARY(vf_div, vdivq_f32)
BINARY(vf_min, vminq_f32)
BINARY(vf_max, vmaxq_f32)
#define count_bits __builtin_popcountll

INLINE vf vf_load(const float *from) { return (vf){vld1q_f32(from), vld1q_f32(from + 4)}; }
INLINE vf vf_set(float a) { return (vf){vdupq_n_f32(a), vdupq_n_f32(a)}; }
INLINE float vf_total(vf a) { return vaddvq_f32(vaddq_f32(a.low, a.high)); }

INLINE void vf_store(float *to, vf a)
{
    vst1q_f32(to, a.low);
    vst1q_f32(to + 4, a.high);
}

INLINE vf vf_fma(vf a, vf b, vf c)
{
    return (vf){vfmaq_f32(c.low, a.low, b.low), vfmaq_f32(c.high, a.high, b.high)};
}

INLINE vf vf_if_negative(vf x, vf a, vf b)
{
    return (vf){vbslq_f32(vcltzq_f32(x.low), a.low, b.low), vbslq_f32(vcltzq_f32(x.high), a.high, b.high)};
}

INLINE vf vf_shift_to_exponent(vf a)
{
    return (vf){vreinterpretq_f32_u32(vshlq_n_u32(vreinterpretq_u32_f32(a.low), 23)),
                vreinterpretq_f32_u32(vshlq_n_u32(vreinterpretq_u32_f32(a.high), 23))};
}

INLINE vf vf_sqrt(vf a) { return (vf){vsqrtq_f32(a.low), vsqrtq_f32(a.high)}; }

INLINE vf vf_bits_as_number(vf a)
{
    return (vf){vcvtq_f32_s32(vreinterpretq_s32_f32(a.low)), vcvtq_f32_s32(vreinterpretq_s32_f32(a.high))};
}

INLINE vf vf_add_where(vf a, vf b, const uint64_t *mask, size_t i)
{
    return vf_fma(b, vf_load(LANES_OF(mask, i)), a);
}

INLINE vf vf_add_product_where(vf a, vf b, vf c, const uint64_t *mask, size_t i)
{
    return vf_add_where(a, vf_mul(b, c), mask, i);
}

INLINE uint8x16_t powers_of_two(void) { return vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201ULL)); }

/* NEON has no instruction that gathers one bit from each byte: weight the bytes and add in pairs. */
INLINE uint64_t gather_bits(const uint8x16_t found[4])
{
    const uint8x16_t powers = powers_of_two();
    const uint8x16_t sums = vpaddq_u8(vpaddq_u8(vandq_u8(found[0], powers), vandq_u8(found[1], powers)),
                                      vpaddq_u8(vandq_u8(found[2], powers), vandq_u8(found[3], powers)));
    return vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(sums, sums)), 0);
}

INLINE uint64_t bits_in_range(const uint8_t *bins, uint8_t first, uint8_t width)
{
    uint8x16_t found[4];
    for (int k = 0; k < 4; k++)
        found[k] = vcleq_u8(vsubq_u8(vld1q_u8(bins + 16 * k), vdupq_n_u8(first)), vdupq_n_u8(width));
    return gather_bits(found);
}

INLINE uint64_t bits_in_set(const uint8_t *bins, const uint8_t *set)
{
    const uint8x16x2_t table = {{vld1q_u8(set), vld1q_u8(set + 16)}};
    uint8x16_t found[4];
    for (int k = 0; k < 4; k++) {
        const uint8x16_t bin = vld1q_u8(bins + 16 * k);
        found[k] = vtstq_u8(vqtbl2q_u8(table, vshrq_n_u8(bin, 3)),
                            vqtbl1q_u8(powers_of_two(), vandq_u8(bin, vdupq_n_u8(7))));
    }
    return gather_bits(found);
}

#include "form.h"
#endif
